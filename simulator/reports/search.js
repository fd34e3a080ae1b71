// Lets the reader search and sort a table of which the page at first shows only a few rows.
// Cells hold users' text, so they are only ever appended as text.
const ROWS_AT_A_TIME = 50;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function figureIn(cell) {
  if (cell.startsWith("no limit")) return Infinity;
  return parseFloat(cell.replaceAll(",", "").replace(/^[≥×] /, ""));
}

function rowOf(cells, whole) {
  return element("tr", {}, ...cells.map((text, place) => {
    const [first, ...remarks] = text.split("\n");
    const below = remarks.flatMap((line) => [element("br"), element("small", {}, line)]);
    const kind = place ? { className: place < whole.textColumns ? "text" : "" } : { scope: "row" };
    const cell = element(place ? "td" : "th", kind, first, ...below);
    cell.dataset.name = whole.header[place];
    return cell;
  }));
}

// Names sort upward at first and figures downward. Empty cells always come last.
function sorted(rows, column, isText, direction) {
  const alphabet = new Intl.Collator(undefined, { numeric: true });
  const byText = (a, b) => !a - !b || direction * alphabet.compare(a, b);
  if (isText) return [...rows].sort((a, b) => byText(a[column], b[column]));
  const keyed = rows.map((row) => [figureIn(row[column]), row]);
  keyed.sort(([a], [b]) => isNaN(a) - isNaN(b) || direction * ((a > b) - (a < b)));
  return keyed.map(([, row]) => row);
}

function makeSearchable(section) {
  const whole = JSON.parse(section.querySelector("script").textContent);
  const table = section.querySelector("table");
  const headers = [...table.tHead.rows[0].cells];
  const all = whole.rows.length.toLocaleString("en");
  const box = element("input", { type: "search" });
  const status = element("span", { role: "status" });
  const more = element("button", {}, "Show more");
  let rows = whole.rows;
  let shown = table.tBodies[0].rows.length;

  function show() {
    const wanted = box.value.trim().toLowerCase();
    const hasIt = (cell) => cell.toLowerCase().includes(wanted);
    const found = rows.filter((row) => row.slice(0, whole.textColumns).some(hasIt));
    // A whole name comes first, so that "ad-1" is not lost among "ad-10" and the like.
    const isIt = (row) => row[0].split("\n")[0].toLowerCase() === wanted;
    const listed = [...found.filter(isIt), ...found.filter((row) => !isIt(row))].slice(0, shown);
    table.tBodies[0].replaceChildren(...listed.map((row) => rowOf(row, whole)));
    section.querySelector("h2, summary").textContent = whole.title;
    section.querySelector(".note").textContent = whole.note;
    const count = found.length.toLocaleString("en");
    status.textContent = found.length ? `Showing ${listed.length} of ${count}` : "No match";
    more.hidden = listed.length === found.length;
  }

  headers.forEach((header, column) => {
    const isText = column < whole.textColumns || whole.rows.every((row) => isNaN(figureIn(row[column])));
    const button = element("button", { title: "Sort by this" }, header.textContent || "Name");
    button.onclick = () => {
      const before = header.getAttribute("aria-sort");
      const upward = before ? before === "descending" : isText;
      headers.forEach((each) => each.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", upward ? "ascending" : "descending");
      rows = sorted(whole.rows, column, isText, upward ? 1 : -1);
      show();
    };
    header.replaceChildren(button);
  });
  box.oninput = show;
  more.onclick = () => {
    shown += ROWS_AT_A_TIME;
    show();
  };
  table.classList.add("sortable");
  const frame = section.querySelector(".fit");
  frame.before(element("label", { className: "search" }, `Search ${all} rows`, box));
  frame.after(element("p", { className: "search" }, more, status));
}

document.querySelectorAll(".searchable").forEach(makeSearchable);
