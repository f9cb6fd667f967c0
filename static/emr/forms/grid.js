// A grid that grows as it is filled, and takes cells pasted from a spreadsheet.
const CELL = /(?:"((?:[^"]|"")*)"|([^\t\n]*))(\t|\n)/g;

class CannotPaste extends Error {}

export class Grid {
  constructor(element) {
    this.body = element.querySelector("tbody");
    this.status = element.querySelector("[role=status]");
    this.form = element.closest("form");
    this.mostRows = Number(element.dataset.mostRows);
    this.headings = new Map(Object.entries(JSON.parse(element.querySelector("script").textContent)));
    this.names = inputsOf(this.rows[0]).map((input) => input.name.replace("grid-", ""));
    this.body.addEventListener("paste", (event) => this.onPaste(event));
    this.body.addEventListener("input", ({ target }) => {
      this.growTo(this.rows.indexOf(target.closest("tr")) + 2);
    });
  }

  get rows() {
    return [...this.body.querySelectorAll("[data-row]")];
  }

  growTo(length) {
    const [first, ...others] = this.rows;
    for (let index = others.length + 1; index < Math.min(length, this.mostRows); index++) {
      const row = first.cloneNode(true);
      const number = Number(first.cells[0].textContent) + index;
      row.cells[0].textContent = number;
      for (const input of inputsOf(row)) {
        Object.assign(input, { value: "", ariaInvalid: "false" });
        input.ariaLabel = input.ariaLabel.replace(/\d+$/, number);
      }
      this.body.append(row);
    }
  }

  onPaste(event) {
    const table = parse(event.clipboardData.getData("text/plain"));
    if (table.flat().length < 2) return;
    event.preventDefault();
    try {
      const count = this.paste(table, event.target);
      this.say(`Pasted ${count} ${count === 1 ? "row" : "rows"}.`, "note");
      this.form.dispatchEvent(new Event("input"));
    } catch (error) {
      if (!(error instanceof CannotPaste)) throw error;
      this.say(`Nothing was pasted. ${error.message}`, "note bad");
    }
  }

  paste(table, target) {
    const row = target.closest("tr");
    const top = this.rows.indexOf(row);
    const hasHeadings = table[0].some((cell) => this.nameOf(cell));
    const names = hasHeadings ? table[0].map((cell) => this.nameOf(cell)) : this.names.slice(inputsOf(row).indexOf(target));
    const lines = hasHeadings ? table.slice(1) : table;
    this.check(names, lines, hasHeadings && table[0], top);
    this.growTo(top + lines.length + 1);
    const rows = this.rows.slice(top);
    names.forEach((name, column) => {
      const place = this.names.indexOf(name);
      lines.forEach((cells, index) => {
        const input = place >= 0 ? inputsOf(rows[index])[place] : this.form.elements[name];
        if (place >= 0 || cells[column]) fill(input, cells[column] ?? "");
      });
    });
    return lines.length;
  }

  check(names, lines, headings, top) {
    if (top + lines.length > this.mostRows) {
      throw new CannotPaste(`The grid holds ${this.mostRows} rows. Upload the file instead.`);
    }
    const width = Math.max(...lines.map((cells) => cells.length));
    for (let column = 0; column < width; column++) {
      const values = new Set(lines.map((cells) => cells[column] ?? ""));
      const name = names[column];
      if (![...values].some(Boolean)) continue;
      if (!name) {
        throw new CannotPaste(headings ? `This form has no column "${headings[column] ?? ""}". Copy the cells without it.` : "There are more columns than fit. Copy their headings too.");
      }
      if (names.indexOf(name) !== column) throw new CannotPaste(`"${headings[column]}" comes twice.`);
      if (!this.names.includes(name) && values.size > 1) {
        throw new CannotPaste(`The rows differ in "${headings[column]}", and this form takes one. Upload the file instead.`);
      }
    }
  }

  nameOf(heading) {
    return this.headings.get(heading.toLowerCase().replace(/\(.*\)|[^a-z0-9]/g, ""));
  }

  say(text, className) {
    Object.assign(this.status, { textContent: text, className, hidden: false });
  }
}

function inputsOf(row) {
  return [...row.querySelectorAll("input, select")];
}

// A word that a list lacks is added to it, so that the server reads it or says what is wrong.
function fill(input, text) {
  if (input.options && ![...input.options].some(({ value }) => value === text)) input.add(new Option(text));
  input.value = text;
}

// Excel puts tabs between cells, and quotes round a cell with a line break in it.
function parse(text) {
  const table = [[]];
  for (const [, quoted, plain, end] of `${text.replace(/\r\n?/g, "\n")}\n`.matchAll(CELL)) {
    table.at(-1).push((quoted?.replaceAll('""', '"') ?? plain).replaceAll("\n", " ").trim());
    if (end === "\n") table.push([]);
  }
  return table.filter((cells) => cells.some(Boolean));
}
