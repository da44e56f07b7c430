// Only one page of rows is ever in the document, so the table stays quick at any size.
const PAGE = 100;
const [LENS, DELAY, ERROR, PROBABILITY, STATUS, ADDRESS, INTERVAL] = [0, 2, 3, 4, 5, 7, 8];
const element = (id) => document.getElementById(id);
const rows = JSON.parse(element("rows").textContent);
const headings = [...document.querySelectorAll("th")];
let first = 0;

function cell(row, column) {
  const td = document.createElement("td");
  if (column === LENS && row[ADDRESS]) {
    td.append(Object.assign(document.createElement("a"), { href: row[ADDRESS], textContent: row[LENS] }));
  } else if (column === STATUS) {
    td.append(Object.assign(document.createElement("span"), { className: `status ${row[STATUS]}`, textContent: row[STATUS] }));
  } else if (column === DELAY || column === ERROR) {
    td.className = "number";
    td.textContent = (column === DELAY && row[INTERVAL]) || (row[column]?.toFixed(2) ?? "");
  } else if (column === PROBABILITY) {
    td.className = "number";
    // Rounded down, so that nothing looks surer than it is.
    td.textContent = row[column] === null ? "" : (Math.floor(1000 * row[column]) / 1000).toFixed(3);
  } else {
    td.textContent = row[column];
  }
  return td;
}

function show(from) {
  const [name, status] = [element("search").value.toLowerCase(), element("status").value];
  const least = Number(element("probability").value);
  const kept = rows.filter((row) =>
    row[LENS].toLowerCase().includes(name) && (!status || row[STATUS] === status) && (row[PROBABILITY] ?? 0) >= least);
  first = from;
  const lines = kept.slice(first, first + PAGE).map((row) => {
    const tr = document.createElement("tr");
    tr.append(...headings.map((_, column) => cell(row, column)));
    return tr;
  });
  document.querySelector("tbody").replaceChildren(...lines);
  element("shown").textContent = kept.length ? `${first + 1} to ${first + lines.length} of ${kept.length}` : "no rows";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= kept.length;
}

headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  // Rows with no value go last in either direction.
  const order = (a, b) => (a === null) - (b === null) || sign * ((a > b) - (a < b));
  rows.sort((a, b) => order(a[column], b[column]));
  show(0);
}));
element("search").addEventListener("input", () => show(0));
element("probability").addEventListener("input", () => show(0));
element("status").addEventListener("change", () => show(0));
element("previous").addEventListener("click", () => show(first - PAGE));
element("next").addEventListener("click", () => show(first + PAGE));
show(0);
