const collator = new Intl.Collator("en", { numeric: true });

function isNumeric(cell) {
  return cell.classList.contains("n");
}

// Some p-values are too small for a number, so their cells give their rank as a key.
function sortText(cell) {
  return cell.dataset.key ?? cell.textContent.trim();
}

function sortNumber(cell) {
  return Number(sortText(cell).replaceAll(",", "")) || 0;
}

function compareCells(first, second) {
  if (isNumeric(first)) {
    return sortNumber(first) - sortNumber(second);
  }
  return collator.compare(sortText(first), sortText(second));
}

// A second click on the same heading turns the order round.
function sortBy(table, heading) {
  const descending = heading.getAttribute("aria-sort") === "ascending";
  for (const other of heading.parentElement.cells) {
    other.removeAttribute("aria-sort");
  }
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const column = heading.cellIndex;
  const sign = descending ? -1 : 1;
  const rows = [...table.tBodies[0].rows];
  rows.sort((first, second) => sign * compareCells(first.cells[column], second.cells[column]));
  table.tBodies[0].append(...rows);
}

function searchText(text) {
  return text.trim().toLowerCase().replaceAll(",", "");
}

// By part of a name, by the start of chr:position, or by a whole position.
function matches(row, titles, wanted) {
  const cellOf = (title) => searchText(row.cells[titles.indexOf(title)]?.textContent ?? "");
  const names = [...row.cells].filter((cell) => !isNumeric(cell));
  return (
    names.some((cell) => searchText(cell.textContent).includes(wanted)) ||
    `${cellOf("Chr")}:${cellOf("Position")}`.startsWith(wanted) ||
    cellOf("Position") === wanted
  );
}

function search(section, typed) {
  const wanted = searchText(typed).replace(/^chr(?=\w+:)/, "");
  const titles = [...section.querySelectorAll("th")].map((heading) => heading.textContent.trim());
  const rows = [...section.querySelectorAll("tbody tr")];
  for (const row of rows) {
    row.hidden = !matches(row, titles, wanted);
  }
  const shown = rows.filter((row) => !row.hidden);
  section.querySelector(".found").textContent = `${shown.length} of ${rows.length} shown.`;
}

for (const table of document.querySelectorAll("table.sortable")) {
  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => sortBy(table, heading));
  }
}
for (const box of document.querySelectorAll("[type=search]")) {
  box.addEventListener("input", () => search(box.closest("section"), box.value));
}
// What is folded away would not be printed.
window.addEventListener("beforeprint", () => {
  for (const section of document.querySelectorAll("details")) {
    section.open = true;
  }
});
