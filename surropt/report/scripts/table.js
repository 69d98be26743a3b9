// The sortable table of all runs.

const FIRST_ROWS = 200; // a browser lays out thousands of rows slowly

class RunTable {
  // `onPick` is called with the ids of a clicked row.
  constructor(runs, onPick) {
    this.runs = runs;
    this.onPick = onPick;
    this.element = byId("runs");
    this.sorting = null;
    this.mostRows = FIRST_ROWS;
    const { objectives, columns } = runs.study;
    const reason = runs.all.some((run) => run.get("reason")) ? ["reason"] : [];
    this.columns = [...new Set(["id", "status", ...objectives, ...reason, ...columns])];

    const headings = this.element.tHead.insertRow();
    for (const name of this.columns) {
      const heading = headings.appendChild(document.createElement("th"));
      heading.textContent = runs.title(name);
      heading.onclick = () => this.sortBy(name, heading);
    }
    byId("more").lastElementChild.onclick = () => {
      this.mostRows *= 5;
      this.fill();
    };
  }

  sortBy(name, heading) {
    const sign = this.sorting?.name === name ? -this.sorting.sign : 1;
    this.sorting = { name, sign };
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    this.fill();
  }

  // Until a heading is clicked the front comes first. Missing values always come last.
  compare(first, second) {
    if (!this.sorting) {
      const places = this.runs.placeOnFront;
      const rank = (run) => places.get(run.get("id")) ?? places.size;
      return rank(first) - rank(second);
    }
    const a = first.get(this.sorting.name);
    const b = second.get(this.sorting.name);
    if (a === null || b === null) return (a === null) - (b === null);
    return this.sorting.sign * ((a > b) - (a < b));
  }

  rowOf(run) {
    const row = document.createElement("tr");
    row.classList.toggle("front", this.runs.isOnFront(run));
    row.classList.toggle("picked", this.runs.isPicked(run));
    row.onclick = () => this.onPick([run.get("id")]);
    for (const name of this.columns) {
      const cell = row.insertCell();
      cell.textContent = brief(run.get(name), this.runs.digits(name));
      cell.classList.toggle("reason", name === "reason" && Boolean(run.get(name)));
    }
    return row;
  }

  fill() {
    const sorted = [...this.runs.all].sort((first, second) => this.compare(first, second));
    const shown = sorted.filter((run, k) => k < this.mostRows || this.runs.isPicked(run));
    this.element.tBodies[0].replaceChildren(...shown.map((run) => this.rowOf(run)));
    byId("more").hidden = shown.length === sorted.length;
    byId("more").firstElementChild.textContent = `${shown.length} of ${sorted.length} runs.`;
  }

  scrollToPicked() {
    const row = this.element.querySelector(".picked");
    if (row) this.element.parentElement.scrollTop = row.offsetTop - 60; // clear of the headings
  }
}
