// Links the scatter plot, the parallel coordinates and the table: a run picked in one is marked in all.

// `chosenColumns` are the plot's two columns from before a reload, if there was one.
async function explore(study, chosenColumns) {
  const runs = new Runs(study);
  const table = new RunTable(runs, pick);
  const hasPlots = runs.worked.length > 0;

  async function pick(ids) {
    runs.picked = new Set(ids);
    table.fill();
    if (hasPlots) await Promise.all([drawScatter(runs), drawParallel(runs)]);
  }

  function follow(event) {
    if (!event?.points.length) return;
    pick(event.points.map((point) => point.customdata));
    table.scrollToPicked();
  }

  const usual = runs.hasSeveralObjectives ? study.objectives : [study.variables[0], study.objectives[0]];
  const columns = chosenColumns ?? usual;
  [byId("across"), byId("up")].forEach((menu, k) => {
    for (const name of study.plotted) menu.add(new Option(runs.title(name), name, false, name === columns[k]));
    menu.onchange = () => drawScatter(runs);
  });

  byId("plots").hidden = !hasPlots;
  await pick(runs.picked);
  if (!hasPlots) return;
  byId("scatter").on("plotly_click", follow);
  byId("scatter").on("plotly_selected", follow);
  byId("scatter").on("plotly_deselect", () => pick([]));
  byId("parallel").on("plotly_click", follow);
}
