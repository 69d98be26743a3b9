// Any two columns against each other.

const CROWD = 500; // with more runs the markers are smaller
const EDGE_AXIS = { range: [0, 1], visible: false, fixedrange: true };

function drawScatter(runs) {
  const across = byId("across").value;
  const up = byId("up").value;
  const size = runs.worked.length > CROWD ? 4 : 7;

  const cell = (run, name) => (typeof run.get(name) === "string" ? plain(run.get(name)) : run.get(name));
  const trace = (group, name, marker) => ({
    x: group.map((run) => cell(run, across)),
    y: group.map((run) => cell(run, up)),
    customdata: group.map((run) => run.get("id")),
    text: group.map((run) => `run ${run.get("id")}`),
    name,
    marker,
    mode: "markers",
    unselected: { marker: { opacity: 1 } },
  });
  const axis = (name) => ({ title: { text: plain(runs.title(name)) }, type: runs.isLogarithmic(name) ? "log" : "-" });

  const infeasible = trace(runs.infeasible, "infeasible", { color: ORANGE, symbol: "circle-open", size });
  const knee = runs.front.filter((run) => runs.hasSeveralObjectives && run.get("id") === runs.study.chosen);
  const data = [
    { ...infeasible, visible: runs.hasWildRuns ? "legendonly" : true },
    trace(runs.behindFront, runs.study.judged ? "feasible" : "run", { color: GREY, size }),
    trace(runs.front, runs.hasSeveralObjectives ? "front" : "best", { color: BLUE, size: size + 2 }),
    ...alongAnEdge(trace(runs.failed, "failed", { color: VERMILION, symbol: "x", size })),
    trace(runs.baseline, "baseline", { color: BLACK, symbol: "square-open", size: 12, line: { width: 2 } }),
    trace(knee, "knee", { color: BLACK, symbol: "star", size: 12 }),
    trace(runs.pickedRuns, "picked", { color: GREEN, symbol: "circle-open", size: 17, line: { width: 2 } }),
  ];
  const layout = {
    xaxis: axis(across),
    yaxis: axis(up),
    xaxis2: { ...EDGE_AXIS, overlaying: "x" },
    yaxis2: { ...EDGE_AXIS, overlaying: "y" },
    shapes: [...limitLines(runs.limits(across), "x", "y"), ...limitLines(runs.limits(up), "y", "x")],
    height: 420,
    dragmode: "select",
    uirevision: `${across}\n${up}`, // keeps the zoom until another column is chosen
  };
  return draw(byId("scatter"), { data, layout });
}

// A failed run has no outputs. With one coordinate it stands on the plot's edge, and with none it is left out.
function alongAnEdge(trace) {
  const hasX = trace.x.some((value) => value !== null);
  const hasY = trace.y.some((value) => value !== null);
  const onEdge = { ...trace, hoverinfo: "text", cliponaxis: false };
  const zeros = trace.x.map(() => 0);
  if (hasX && hasY) return [trace];
  if (hasX) return [{ ...onEdge, y: zeros, yaxis: "y2" }];
  if (hasY) return [{ ...onEdge, x: zeros, xaxis: "x2" }];
  return [];
}

// Dashed lines at values of the axis `at`, over the whole length of the axis `along`.
function limitLines(limits, at, along) {
  return limits.map((limit) => ({
    type: "line",
    [`${at}0`]: limit,
    [`${at}1`]: limit,
    [`${along}ref`]: "paper",
    [`${along}0`]: 0,
    [`${along}1`]: 1,
    line: { color: VERMILION, dash: "dash", width: 1 },
  }));
}
