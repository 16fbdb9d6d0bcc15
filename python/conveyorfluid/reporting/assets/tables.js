// Sorts a table by the column whose heading is pressed.

const byName = new Intl.Collator("en", { numeric: true }).compare;

function sortBy(heading) {
  const [table, column] = [heading.closest("table"), heading.cellIndex];
  const before = heading.getAttribute("aria-sort");
  const rising = before ? before === "descending" : column === 0;
  const value = (cell) => Number(cell.dataset.value ?? -Number.MAX_VALUE);
  const compare = (a, b) => (column ? value(a) - value(b) : byName(a.textContent, b.textContent));
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => (rising ? 1 : -1) * compare(a.cells[column], b.cells[column]));
  table.tBodies[0].append(...rows);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
