"use strict";
(() => {
  const BLUE = "#0072B2", ORANGE = "#E69F00", VERMILION = "#D55E00", GREY = "#A3AAB2";
  const PAGE = 200, MOST_LINES = 400;
  const byId = (id) => document.getElementById(id);
  const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const brief = (value, digits) => {
    if (typeof value !== "number") return String(value ?? "");
    const size = Math.abs(value);
    const large = 10 ** Math.max(7, digits);
    if (Number.isInteger(value) && size < large) return String(value);
    return size < 1e-3 || size >= large ? value.toExponential(digits - 1) : String(+value.toPrecision(digits));
  };

  function draw(element, { data, layout }) {
    const axis = { automargin: true, gridcolor: "#eceff2", zeroline: false, exponentformat: "power" };
    const usual = {
      height: 320,
      margin: { l: 60, r: 20, t: 30, b: 45 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      hovermode: "closest",
    };
    const axes = { xaxis: { ...axis, ...layout.xaxis }, yaxis: { ...axis, ...layout.yaxis } };
    const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "select2d", "resetScale2d", "toImage"]] };
    return Plotly.react(element, data, { ...usual, ...layout, ...axes }, config);
  }

  function explore(study) {
    const at = (name) => study.columns.indexOf(name);
    const units = new Map(Object.entries(study.titles));
    const title = (name) => units.get(name) ?? name;
    const front = new Map(study.front.map((id, place) => [id, place]));
    const results = study.rows.filter((row) => row[at("status")] === "ok" && (!study.top || row[at("fidelity")] === study.top));
    const leading = results.filter((row) => front.has(row[0]));
    const others = results.filter((row) => !front.has(row[0]));
    // In a study with statistics a run is one build, which is neither feasible nor infeasible.
    const isFeasible = (row) => !study.judged || row[at("feasible")];
    const feasible = results.filter(isFeasible);
    const range = (rows, name) => rows.reduce(([low, high], row) => [Math.min(low, row[at(name)]), Math.max(high, row[at(name)])], [Infinity, -Infinity]);
    const width = (rows, name) => range(rows, name).reduce((low, high) => high - low);
    // Infeasible runs are often wild, and would squash the front into a corner. The legend brings them back.
    const wild = feasible.length > 4 && study.objectives.some((name) => width(results, name) > 3 * width(feasible, name));
    const lined = wild ? feasible : results;
    const several = study.objectives.length > 1;
    const order = [...new Set(["id", "status", ...study.objectives, ...study.columns])];
    let picked = new Set(study.chosen === null ? [] : [study.chosen]), sorting = null, shown = PAGE;

    function drawScatter() {
      const [across, up] = [byId("across").value, byId("up").value];
      const values = (rows, name) => rows.map((row) => (typeof row[at(name)] === "string" ? plain(row[at(name)]) : row[at(name)]));
      const trace = (rows, name, marker) => ({
        x: values(rows, across), y: values(rows, up), customdata: rows.map((row) => row[0]), text: rows.map((row) => `run ${row[0]}`),
        name, mode: "markers", marker, unselected: { marker: { opacity: 1 } },
      });
      const size = results.length > 500 ? 4 : 7;
      const data = [
        {
          ...trace(others.filter((row) => !isFeasible(row)), "infeasible", { color: ORANGE, symbol: "x-thin-open", size }),
          visible: wild ? "legendonly" : true,
        },
        trace(others.filter(isFeasible), study.judged ? "feasible" : "run", { color: GREY, size }),
        trace(leading, several ? "front" : "best", { color: BLUE, size: size + 2 }),
        trace(leading.filter((row) => several && row[0] === study.chosen), "knee", { color: "#000", symbol: "star", size: 12 }),
        trace(results.filter((row) => picked.has(row[0])), "picked", { color: VERMILION, symbol: "circle-open", size: 17, line: { width: 2 } }),
      ];
      const axis = (name) => ({ title: { text: plain(title(name)) }, type: study.logarithmic.includes(name) ? "log" : "-" });
      const layout = { xaxis: axis(across), yaxis: axis(up), height: 420, dragmode: "select", uirevision: `${across}\n${up}` };
      return draw(byId("scatter"), { data, layout });
    }

    // Lines in an ordinary plot: Plotly's own parallel coordinates need WebGL, and do not print.
    const scales = [...new Set([...study.variables, ...study.objectives])].map((name) => {
      const values = lined.map((row) => row[at(name)]).filter((value) => value !== null);
      if (values.some((value) => typeof value === "string")) {
        const words = [...new Set(values)].sort(), place = (value) => (words.indexOf(value) + 0.5) / words.length;
        return { name, place, ticks: words };
      }
      const [low, high] = range(lined.filter((row) => row[at(name)] !== null), name);
      const on = study.logarithmic.includes(name) ? Math.log : (value) => value;
      const place = (value) => (high > low ? (on(value) - on(low)) / (on(high) - on(low)) : 0.5);
      return { name, place, ticks: values.length ? [...new Set([low, high])] : [] };
    });

    function drawParallel() {
      const trace = (rows, color, width, opacity) => {
        const kept = rows.filter((_, k) => k % Math.ceil(rows.length / MOST_LINES) === 0);
        const line = (row) => scales.map(({ name, place }) => (row[at(name)] === null ? null : place(row[at(name)])));
        return {
          x: kept.flatMap(() => [...scales.keys(), null]), y: kept.flatMap((row) => [...line(row), null]),
          customdata: kept.flatMap((row) => Array(scales.length + 1).fill(row[0])),
          mode: "lines", line: { color, width }, opacity, hovertemplate: "run %{customdata}<extra></extra>",
        };
      };
      const annotations = scales.flatMap(({ name, place, ticks }, x) => ticks.map((value) => ({
        x, y: place(value), text: plain(brief(value, study.digits[at(name)] - (scales.length > 16 ? 4 : 3))), showarrow: false, bgcolor: "rgba(255,255,255,0.8)",
        font: { size: scales.length > 16 ? 8 : 11 }, yshift: typeof value === "string" ? 0 : place(value) > 0.5 ? 10 : -10,
      })));
      const data = [
        trace(lined.filter((row) => !front.has(row[0])), GREY, 0.6, 0.45), trace(leading, BLUE, leading.length > 100 ? 0.5 : 1, 0.6),
        trace(results.filter((row) => picked.has(row[0])), VERMILION, 2.5, 1),
      ];
      const xaxis = {
        tickvals: [...scales.keys()], ticktext: scales.map(({ name }) => plain(title(name))), gridcolor: "#525d69",
        range: [-0.3, scales.length - 0.7],
      };
      const yaxis = { visible: false, range: [-0.1, 1.1], fixedrange: true };
      return draw(byId("parallel"), { data, layout: { xaxis, yaxis, annotations, showlegend: false, margin: { l: 20, r: 20, t: 10, b: 45 } } });
    }

    function fillTable() {
      const rank = (row) => front.get(row[0]) ?? front.size;
      const rows = [...study.rows].sort((a, b) => {
        if (!sorting) return rank(a) - rank(b);
        const [p, q] = [a[at(sorting.name)], b[at(sorting.name)]];
        return (p === null) - (q === null) || sorting.sign * ((p > q) - (p < q));
      });
      const visible = rows.filter((row, k) => k < shown || picked.has(row[0]));
      byId("runs").tBodies[0].replaceChildren(...visible.map((row) => {
        const line = document.createElement("tr");
        line.classList.toggle("front", front.has(row[0]));
        line.classList.toggle("picked", picked.has(row[0]));
        line.onclick = () => pick([row[0]]);
        for (const name of order) line.insertCell().textContent = brief(row[at(name)], study.digits[at(name)]);
        return line;
      }));
      byId("more").hidden = visible.length === rows.length;
      byId("more").firstElementChild.textContent = `${visible.length} of ${rows.length} runs.`;
    }

    function pick(ids, reveal) {
      picked = new Set(ids);
      fillTable();
      const row = reveal && document.querySelector("#runs .picked");
      if (row) byId("runs").parentElement.scrollTop = row.offsetTop - 60;
      return results.length ? Promise.all([drawScatter(), drawParallel()]) : null;
    }

    const heading = byId("runs").tHead.insertRow();
    for (const name of order) {
      const cell = heading.appendChild(document.createElement("th"));
      cell.textContent = title(name);
      cell.onclick = () => {
        sorting = { name, sign: sorting?.name === name ? -sorting.sign : 1 };
        for (const other of heading.cells) other.removeAttribute("aria-sort");
        cell.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
        fillTable();
      };
    }
    const first = several ? study.objectives : [study.variables[0], study.objectives[0]];
    ["across", "up"].forEach((id, k) => {
      for (const name of study.columns.slice(0, at("feasible"))) byId(id).add(new Option(title(name), name, false, name === first[k]));
      byId(id).onchange = drawScatter;
    });
    byId("more").lastElementChild.onclick = () => { shown *= 5; fillTable(); };
    byId("plots").hidden = !results.length;
    return pick(picked)?.then(() => {
      const follow = (event) => event?.points.length && pick(event.points.map((point) => point.customdata), true);
      byId("scatter").on("plotly_click", follow);
      byId("scatter").on("plotly_selected", follow);
      byId("scatter").on("plotly_deselect", () => pick([]));
      byId("parallel").on("plotly_click", follow);
    });
  }

  const drawn = [...document.querySelectorAll(".chart")].map((chart) => draw(chart, JSON.parse(chart.firstElementChild.textContent)));
  if (byId("data")) drawn.push(explore(JSON.parse(byId("data").textContent)));
  Promise.all(drawn).then(() => { document.body.dataset.ready = "true"; });
  matchMedia("print").addEventListener("change", () => {
    for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { width: plot.clientWidth });
  });
})();
