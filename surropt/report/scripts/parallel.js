// Parallel coordinates, as lines in an ordinary plot: Plotly's own need WebGL, and do not print.

const MOST_LINES = 400; // of one group; more would only hide each other
const MANY_SCALES = 16; // with more, the labels are smaller
const LONGEST_TITLE = 20; // characters; a formula can be much longer

// One upright scale. `place` maps a value to a height from 0 to 1, and `ticks` are the values to label.
function scaleOf(runs, lined, name) {
  const values = valuesOf(lined, name);
  if (values.some((value) => typeof value === "string")) {
    const words = [...new Set(values)].sort();
    return { name, ticks: words, limits: [], place: (value) => (words.indexOf(value) + 0.5) / words.length };
  }
  const isLogarithmic = runs.isLogarithmic(name);
  const limits = runs.limits(name).filter((limit) => limit > 0 || !isLogarithmic);
  const [low, high] = extent([...values, ...limits]);
  const onScale = isLogarithmic ? Math.log : Number;
  const place = (value) => (high > low ? (onScale(value) - onScale(low)) / (onScale(high) - onScale(low)) : 0.5);
  return { name, ticks: values.length ? [...new Set([low, high])] : [], limits, place };
}

// One trace for a whole group. A null lifts the pen between two runs.
function linesOf(group, scales, name, line, opacity) {
  const stride = Math.ceil(group.length / MOST_LINES);
  const kept = group.filter((_, k) => k % stride === 0);
  const heights = (run) => scales.map((scale) => (run.get(scale.name) === null ? null : scale.place(run.get(scale.name))));
  return {
    x: kept.flatMap(() => [...scales.keys(), null]),
    y: kept.flatMap((run) => [...heights(run), null]),
    customdata: kept.flatMap((run) => Array(scales.length + 1).fill(run.get("id"))),
    name,
    line,
    opacity,
    mode: "lines",
    hovertemplate: "run %{customdata}<extra></extra>",
  };
}

function limitMarks(runs, scales) {
  const marks = scales.flatMap((scale, x) => scale.limits.map((limit) => ({ x, limit, scale })));
  return {
    x: marks.map(({ x }) => x),
    y: marks.map(({ limit, scale }) => scale.place(limit)),
    text: marks.map(({ limit, scale }) => `   ${brief(limit, runs.digits(scale.name))}`),
    name: "limit",
    mode: "markers+text",
    textposition: "middle right",
    textfont: { color: VERMILION },
    marker: { symbol: "line-ew-open", size: 20, color: VERMILION, line: { width: 3 } },
    hoverinfo: "skip",
    cliponaxis: false,
  };
}

// Three significant digits, or as many as tell the ends of a scale apart.
function tickDigits(ticks) {
  let digits = 3;
  while (digits < 15 && new Set(ticks.map((value) => brief(value, digits))).size < ticks.length) digits += 1;
  return digits;
}

function tickLabels(runs, scales) {
  const isCrowded = scales.length > MANY_SCALES;
  const label = (scale, x, value) => {
    const outwards = scale.place(value) > 0.5 ? 10 : -10;
    return {
      x,
      y: scale.place(value),
      yshift: typeof value === "string" ? 0 : outwards,
      text: plain(brief(value, tickDigits(scale.ticks))),
      font: { size: isCrowded ? 8 : 11 },
      bgcolor: "rgba(255,255,255,0.8)",
      showarrow: false,
    };
  };
  return scales.flatMap((scale, x) => scale.ticks.map((value) => label(scale, x, value)));
}

function scaleTitle(runs, name) {
  const title = runs.title(name);
  return plain(title.length > LONGEST_TITLE ? `${title.slice(0, LONGEST_TITLE - 1)}…` : title);
}

function drawParallel(runs) {
  const { variables, objectives, constraints } = runs.study;
  const names = [...new Set([...variables, ...objectives, ...constraints.map(({ name }) => name)])];
  const infeasible = runs.hasWildRuns ? [] : runs.infeasible;
  const lined = [...runs.feasible, ...infeasible, ...runs.failed, ...runs.baseline, ...runs.pickedRuns];
  const scales = names.map((name) => scaleOf(runs, lined, name));
  const leading = runs.hasSeveralObjectives ? "front" : "best";
  const data = [
    linesOf(infeasible, scales, "infeasible", { color: ORANGE, width: 0.7 }, 0.5),
    linesOf(runs.behindFront, scales, runs.study.judged ? "feasible" : "run", { color: GREY, width: 0.7 }, 0.6),
    linesOf(runs.failed, scales, "failed", { color: VERMILION, width: 0.8, dash: "dot" }, 0.7),
    linesOf(runs.front, scales, leading, { color: BLUE, width: runs.front.length > 100 ? 0.5 : 1 }, 0.6),
    linesOf(runs.baseline, scales, "baseline", { color: BLACK, width: 1.5, dash: "dash" }, 1),
    limitMarks(runs, scales),
    linesOf(runs.pickedRuns, scales, "picked", { color: GREEN, width: 2.5 }, 1),
  ];
  const layout = {
    xaxis: {
      tickvals: [...scales.keys()],
      ticktext: names.map((name) => scaleTitle(runs, name)),
      range: [-0.3, scales.length - 0.7],
      gridcolor: "#525d69",
      ticklabeloverflow: "allow",
    },
    yaxis: { visible: false, range: [-0.1, 1.1], fixedrange: true },
    annotations: tickLabels(runs, scales),
    margin: { l: 20, r: TOOLBAR_WIDTH, t: 30, b: 45 },
    height: 340,
  };
  return draw(byId("parallel"), { data, layout });
}
