// Draws a figure in the page's style. The colours are those of charts.py.

const BLUE = "#0072B2";
const ORANGE = "#E69F00";
const GREEN = "#009E73";
const VERMILION = "#D55E00";
const GREY = "#A3AAB2";
const BLACK = "#000";

const TOOLBAR_WIDTH = 36; // pixels. It stands upright in the right margin, clear of the axes and the legend.
const TOOLS = ["zoom2d", "select2d", "resetScale2d", "toImage"];

// The lowest and the highest of some numbers.
function extent(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

// Plotly labels the ticks between powers of ten with a bare digit. These are whole numbers: 10, 20, 50, 100.
function logTicks(axis, values) {
  const [low, high] = axis.range ?? extent(values.filter((value) => value > 0).map(Math.log10));
  const decades = high - low;
  if (decades > 3) return { dtick: Math.ceil(decades / 7) };
  if (decades > 2) return { dtick: 1, tickformat: "~g" };
  return { dtick: decades > 0.7 ? "D2" : undefined, tickformat: "~g" };
}

function styledAxis(axis, values) {
  const usual = { automargin: true, gridcolor: "#eceff2", zeroline: false, exponentformat: "power" };
  return { ...usual, ...(axis.type === "log" ? logTicks(axis, values) : {}), ...axis };
}

function draw(element, { data, layout }) {
  const visible = data.filter((trace) => trace.visible !== "legendonly");
  const styled = {
    height: 320,
    margin: { l: 60, r: TOOLBAR_WIDTH, t: 30, b: 45 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    modebar: { orientation: "v" },
    hovermode: "closest",
    ...layout,
    xaxis: styledAxis(layout.xaxis, visible.flatMap((trace) => (trace.xaxis ? [] : trace.x))),
    yaxis: styledAxis(layout.yaxis, visible.flatMap((trace) => (trace.yaxis ? [] : trace.y))),
  };
  return Plotly.react(element, data, styled, { responsive: true, displaylogo: false, modeBarButtons: [TOOLS] });
}
