// Offers the ids that match what has been typed. Any other id can still be entered.
const PAUSE_MS = 150;

export function offerIds() {
  const list = Object.assign(document.createElement("datalist"), { id: "suggested-ids" });
  let timer;
  document.body.append(list);
  document.addEventListener("focusin", () => list.replaceChildren());
  document.addEventListener("input", ({ target }) => {
    if (!target.dataset.suggest) return;
    target.setAttribute("list", list.id);
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const typed = target.value;
      const ids = await matching(`${target.dataset.suggest}&q=${encodeURIComponent(typed)}`);
      if (target !== document.activeElement || target.value !== typed) return;
      list.replaceChildren(...ids.map(([id, name]) => new Option(name, id)));
    }, PAUSE_MS);
  });
}

async function matching(address) {
  try {
    return (await (await fetch(address)).json()).ids;
  } catch {
    return []; // The session may have expired.
  }
}
