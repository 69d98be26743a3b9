// Draws the page. The other scripts only define things.

async function start() {
  const view = takeKeptView();
  const drawing = [...document.querySelectorAll(".chart")].map((chart) =>
    draw(chart, JSON.parse(chart.firstElementChild.textContent)),
  );
  if (byId("data")) drawing.push(explore(JSON.parse(byId("data").textContent), view?.columns));
  if (document.body.dataset.reload) reloadWhenIdle(Number(document.body.dataset.reload));
  await Promise.all(drawing);
  if (view) scrollTo(0, view.scrollY);
  document.body.dataset.ready = "true";
}

function fitPlotsToPaper() {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { width: plot.clientWidth });
}

matchMedia("print").addEventListener("change", fitPlotsToPaper);
start();
