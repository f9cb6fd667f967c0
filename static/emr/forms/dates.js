// A browser's own date box may be month first, so it only picks: the text box holds the date.
const DAY_FIRST = /^(\d{1,2})\/(\d{1,2})\/(\d{4})$/;

export function addDatePickers(root) {
  for (const text of root.querySelectorAll('.emr .field input[placeholder="DD/MM/YYYY"]')) {
    const picker = Object.assign(document.createElement("input"), { type: "date" });
    const button = Object.assign(document.createElement("button"), {
      type: "button",
      className: "material-symbols-outlined",
      textContent: "calendar_month",
      ariaLabel: "Pick from a calendar",
      tabIndex: -1, // From the keyboard it is quicker to type.
    });
    button.addEventListener("click", () => {
      const [, day, month, year] = DAY_FIRST.exec(text.value.trim()) ?? [];
      picker.value = year ? `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}` : "";
      picker.showPicker();
    });
    picker.addEventListener("change", () => {
      text.value = picker.value.split("-").reverse().join("/");
      text.dispatchEvent(new Event("input", { bubbles: true }));
    });
    const hadFocus = document.activeElement === text;
    const wrapper = Object.assign(document.createElement("span"), { className: "with-picker" });
    text.replaceWith(wrapper);
    wrapper.append(text, picker, button);
    if (hadFocus) text.focus();
  }
}
