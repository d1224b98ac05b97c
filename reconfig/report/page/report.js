"use strict";
(async () => {
  const { maps, charts, webgl } = JSON.parse(document.getElementById("data").textContent);
  // Large grids are drawn with WebGL where the browser has it. SVG is slower, but always there.
  const type = webgl && document.createElement("canvas").getContext("webgl") ? "scattergl" : "scatter";
  const font = { family: "system-ui, sans-serif", color: "#27313b" };
  const hoverlabel = { bgcolor: "white", align: "left", font };

  const draw = (id, figure, options) =>
    Plotly.react(
      id,
      figure.data.map((trace) => ({ type, ...trace })),
      { ...structuredClone(figure.layout), font, hoverlabel, hovermode: "closest" },
      {
        responsive: true,
        displaylogo: false,
        modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
        ...options,
      },
    );

  const buttons = document.querySelectorAll("button[data-state]");
  const marks = document.getElementById("marks");
  const prices = document.getElementById("prices");
  const study = document.getElementById("study");
  const boxes = { open: marks, close: marks, moved: marks, prices, study };
  let shown;
  const show = async (state) => {
    shown = state;
    const data = maps[state].data.filter((trace) => boxes[trace.name]?.checked ?? true);
    const { xaxis, yaxis } = document.getElementById("map").layout ?? maps[state].layout; // Keeps the view.
    await draw("map", { data, layout: { ...maps[state].layout, xaxis, yaxis } }, { scrollZoom: true, doubleClick: "reset" });
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.dataset.state === state));
  };
  buttons.forEach((button) => button.addEventListener("click", () => show(button.dataset.state)));
  // Two layers of colour would cover each other.
  prices.addEventListener("change", () => study && prices.checked && (study.checked = false));
  study?.addEventListener("change", () => study.checked && (prices.checked = false));
  [marks, prices, study].forEach((box) => box?.addEventListener("change", () => show(shown)));

  await show("after");
  for (const [id, figure] of Object.entries(charts)) {
    await new Promise((resume) => setTimeout(resume));
    if (figure) await draw(id, figure);
  }
  document.body.dataset.ready = "true";
})();
