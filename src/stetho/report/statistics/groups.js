// The table of features: its first rows, all of them, or those that mention what was typed.
import { all, byId } from "../web/dom.js";

const filter = byId("filter", HTMLInputElement);
const more = byId("all");
const rows = all("tbody tr");
const laterRows = new Set(rows.filter((row) => row.hidden));

function show() {
  const wanted = filter.value.toLowerCase();
  for (const row of rows) {
    row.hidden = wanted ? !row.children[0].textContent.toLowerCase().includes(wanted) : laterRows.has(row);
  }
}

filter.addEventListener("input", show);
more.addEventListener("click", () => {
  more.hidden = true;
  filter.value = "";
  laterRows.clear();
  show();
});
