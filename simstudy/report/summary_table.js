// Sorts and filters the summary. Only one page of rows is ever in the document, so it stays quick.
"use strict";
const PAGE = 40;
const data = JSON.parse(document.getElementById("summary-data").textContent);
const table = document.getElementById("summary-table");
const chosen = new Map(); // key: the number of its chosen level
let sortedBy = null, direction = 1, rows = [], first = 0;

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function matches(row) {
  // A row in which S plays no part belongs to every S.
  return [...chosen].every(([key, code]) =>
    key.codes[row] === code || (key.name === "s" && key.levels[key.codes[row]] === ""));
}

function update() {
  rows = Array.from({ length: data.length }, (_, row) => row).filter(matches);
  if (sortedBy) {
    const values = sortedBy.codes ?? sortedBy.values;
    rows.sort((i, j) => (values[i] === null) - (values[j] === null) || direction * (values[i] - values[j]));
  }
  show(0);
}

function show(start) {
  first = start;
  table.tBodies[0].replaceChildren();
  for (const row of rows.slice(first, first + PAGE)) {
    const line = add(table.tBodies[0], "tr");
    for (const key of data.keys) add(line, "td", key.levels[key.codes[row]]);
    for (const measure of data.measures) {
      add(line, "td", measure.values[row]?.toFixed(measure.digits) ?? "").className = "number";
    }
  }
  const last = Math.min(first + PAGE, rows.length);
  document.getElementById("position").textContent = `Rows ${Math.min(first + 1, last)} to ${last} of ${rows.length}`;
  document.getElementById("previous").disabled = first === 0;
  document.getElementById("next").disabled = last === rows.length;
}

for (const column of [...data.keys, ...data.measures]) {
  const heading = add(table.tHead.rows[0], "th");
  heading.className = column.codes ? "" : "number";
  add(heading, "button", column.name.endsWith("_mcse") ? "MCSE" : column.name).title = column.name;
  heading.onclick = () => {
    direction = sortedBy === column ? -direction : 1;
    sortedBy = column;
    for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    update();
  };
}

for (const key of data.keys.filter((key) => key.levels.length > 1)) {
  const menu = add(add(document.getElementById("filters"), "label", key.name + " "), "select");
  menu.name = key.name;
  add(menu, "option", "all");
  for (const level of key.levels) add(menu, "option", level || "none");
  menu.onchange = () => {
    if (menu.selectedIndex) chosen.set(key, menu.selectedIndex - 1);
    else chosen.delete(key);
    update();
  };
}

document.getElementById("previous").onclick = () => show(first - PAGE);
document.getElementById("next").onclick = () => show(first + PAGE);
update();
