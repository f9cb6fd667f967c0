// Help with typing into forms. Each form also works without it.
import { addDatePickers } from "./dates.js";
import { keepDraft } from "./drafts.js";
import { Grid } from "./grid.js";
import { offerIds } from "./suggestions.js";

const gridElement = document.querySelector("[data-grid]");
const grid = gridElement && new Grid(gridElement);
const form = document.querySelector("form[data-draft]");
if (form) {
  keepDraft(form, grid);
  const wrong = form.querySelector("[aria-invalid=true]");
  if (wrong || !form.dataset.sent) (wrong ?? form.querySelector(".fields :is(input, select)"))?.focus();
}
addDatePickers(document);
offerIds();
