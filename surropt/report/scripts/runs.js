// The runs that explorer.py lists, in the groups that the plots and the table draw.

const WILD_SPREAD = 3; // infeasible runs that widen an objective's range by more than this start hidden

class Runs {
  constructor(study) {
    this.study = study;
    // Each run is a Map from a column's name to its value. A missing value is null.
    this.all = study.rows.map((row) => new Map(study.columns.map((name, k) => [name, row[k]])));
    this.units = new Map(Object.entries(study.titles));
    this.placeOnFront = new Map(study.front.map((id, place) => [id, place]));
    this.picked = new Set(study.chosen === null ? [] : [study.chosen]);

    const atTop = this.all.filter((run) => !study.top || run.get("fidelity") === study.top);
    this.worked = atTop.filter((run) => run.get("status") === "ok");
    this.failed = atTop.filter((run) => study.failures.includes(run.get("status")));
    this.front = this.worked.filter((run) => this.isOnFront(run));
    this.baseline = this.worked.filter((run) => run.get("id") === study.baseline);
    // In a study with statistics a run is one build, which is neither feasible nor infeasible.
    this.feasible = this.worked.filter((run) => !study.judged || run.get("feasible"));
    this.infeasible = this.worked.filter((run) => study.judged && !run.get("feasible"));
    this.behindFront = this.feasible.filter((run) => !this.isOnFront(run));
    // Wild runs would squash the front into a corner.
    this.hasWildRuns = this.feasible.length > 4 && study.objectives.some((name) => this.isWild(name));
  }

  isWild(name) {
    const onScale = this.isLogarithmic(name) ? Math.log : Number;
    const width = (runs) => {
      const [low, high] = extent(valuesOf(runs, name).map(onScale));
      return high - low;
    };
    return width(this.worked) > WILD_SPREAD * width(this.feasible);
  }

  isOnFront(run) {
    return this.placeOnFront.has(run.get("id"));
  }

  isPicked(run) {
    return this.picked.has(run.get("id"));
  }

  get pickedRuns() {
    return [...this.worked, ...this.failed].filter((run) => this.isPicked(run));
  }

  get hasSeveralObjectives() {
    return this.study.objectives.length > 1;
  }

  isLogarithmic(name) {
    return this.study.logarithmic.includes(name);
  }

  title(name) {
    return this.units.get(name) ?? name;
  }

  digits(name) {
    return this.study.digits[this.study.columns.indexOf(name)];
  }

  // The finite limits on a column.
  limits(name) {
    const constraints = this.study.constraints.filter((constraint) => constraint.name === name);
    const limits = new Set(constraints.flatMap(({ lower, upper }) => [lower, upper]));
    return [...limits].filter((limit) => limit !== null);
  }
}

// A column's known values.
function valuesOf(runs, name) {
  return runs.map((run) => run.get(name)).filter((value) => value !== null);
}
