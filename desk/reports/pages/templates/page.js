"use strict";

const COLORS = ["#1b62a8", "#e08a1e", "#2a9d7c", "#c4473d", "#7d5bb5", "#8a6d4b", "#d36ba6", "#6b7785",
  "#5fb4d9", "#a5b82e", "#1f5c4a", "#e8c35a", "#8c2f5d", "#b9a7e0"];
const NEUTRALS = { "-1": "#1b2733", "-2": "#d5dee8" };
const DAY = 86400000;
const GRAY = "#8793a1";

// Plotly reads tags and placeholders in its labels, and a name must stay text.
const asText = (value) =>
  typeof value === "string" ? value.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`) : value;

function plotted(trace, index, chart) {
  const color = NEUTRALS[trace.color] ?? COLORS[(trace.color ?? index) % COLORS.length];
  const number = `,.${chart.decimals}f`;
  const base = { name: asText(trace.name), x: trace.x.map(asText), y: trace.y, yhoverformat: number };
  if (trace.hidden) base.visible = "legendonly";
  const mode = trace.x.length > 1 ? "lines" : "markers";
  const dash = trace.dashed ? "4px,3px" : "solid";
  const line = (style) => ({ ...base, mode, line: { color, width: 2, dash, ...style }, marker: { color } });
  const bar = { ...base, type: "bar", ...(chart.x_type === "date" && { width: 0.6 * DAY }) };
  const offsets = (ends) => ends.map((end, k) => (end === null ? null : Math.abs(end - trace.y[k])));
  switch (trace.mark) {
    case "line":
      return line();
    case "step":
      return line({ shape: "hvh" });
    case "guide":
      return { ...line({ color: GRAY, width: 1, dash: "dash" }), hoverinfo: "skip" };
    case "bar":
      return { ...bar, marker: { color } };
    case "range":
      return {
        ...bar, base: trace.low, y: offsets(trace.low), marker: { color: "#ccd8e4" },
        customdata: trace.y, hovertemplate: `%{base:${number}} to %{customdata:${number}}`,
      };
    case "heat":
      return {
        type: "heatmap", x: base.x, y: [base.name], z: [trace.y], coloraxis: "coloraxis", ygap: 1,
        hovertemplate: `%{y}<br>%{x}: %{z:${number}}<extra></extra>`,
      };
    case "points":
      return {
        ...base, mode: "markers", marker: { color, size: trace.x.length > 60 ? 4 : 9 },
        error_y: { visible: trace.low.length > 0, color, array: offsets(trace.high), arrayminus: offsets(trace.low) },
      };
  }
}

function draw(element) {
  const chart = JSON.parse(element.nextElementSibling.textContent);
  const axis = { gridcolor: "#edf0f4", zerolinecolor: "#b5bec9", automargin: true, ticklabelstandoff: 5 };
  const layout = {
    margin: { l: 8, r: 8, t: 28, b: 8 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#44525f" },
    xaxis: { ...axis, type: chart.x_type, title: { text: asText(chart.x_title) }, showgrid: false, zeroline: false },
    yaxis: { ...axis, rangemode: chart.from_zero ? "tozero" : "normal" },
    showlegend: chart.traces.length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    barmode: chart.stacked ? "relative" : "group",
    bargap: chart.traces[0].x.length > 12 ? 0.2 : 0.5,
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
  };
  if (chart.x_type === "date") {
    // Days are the smallest step, so that a short run gets no ticks at noon.
    const times = chart.traces.flatMap((trace) => trace.x.map(Date.parse));
    const [first, last] = [Math.min, Math.max].map((pick) => times.reduce((a, b) => pick(a, b)));
    const range = [first - DAY / 2, last + DAY / 2].map((time) => new Date(time).toISOString().slice(0, 19));
    const short = last - first < 8 * DAY && { dtick: DAY, tickformat: "%b %d" };
    Object.assign(layout.xaxis, { hoverformat: "%a %Y-%m-%d", range }, short);
  }
  if (chart.x_type === "category") {
    layout.xaxis.range = [-0.5, new Set(chart.traces.flatMap((trace) => trace.x)).size - 0.5];
  }
  if (chart.clock) {
    // An interval begins at the left edge of its bar.
    const labels = chart.traces[0].x;
    const ticktext = labels.filter((label) => label.slice(3, 5) === "00" && label.slice(0, 2) % 3 === 0);
    const tickvals = ticktext.map((label) => labels.indexOf(label) - 0.499);
    Object.assign(layout.xaxis, { tickvals, ticktext, showgrid: true });
    Object.assign(layout, { showlegend: true, bargap: 0.1, margin: { ...layout.margin, l: 56 } });
  }
  let traces = chart.traces.map((trace, index) => plotted(trace, index, chart));
  if (chart.traces[0].mark === "heat") {
    // Each trace is one row of a single map.
    traces = [{ ...traces[0], y: traces.flatMap((row) => row.y), z: traces.flatMap((row) => row.z) }];
    element.style.height = `${70 + 17 * chart.traces.length}px`;
    Object.assign(layout, { showlegend: false, hovermode: "closest" });
    layout.xaxis.showgrid = false;
    layout.yaxis = { type: "category", autorange: "reversed", automargin: true, showgrid: false, dtick: 1 };
    layout.coloraxis = { cmid: 0, colorscale: [[0, COLORS[1]], [0.5, "#f3f5f8"], [1, COLORS[0]]] };
  }
  const config = { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage", "resetScale2d"]] };
  Plotly.newPlot(element, traces, layout, config);
  if (chart.linked) link(element);
}

function link(element) {
  element.classList.add("linked");
  element.removeAllListeners("plotly_restyle");
  element.on("plotly_restyle", () => {
    const visible = (one) => one.data.map((trace) => trace.visible ?? true);
    for (const other of element.closest("main").querySelectorAll(".linked")) {
      if (String(visible(other)) !== String(visible(element))) Plotly.restyle(other, { visible: visible(element) });
    }
  });
}

const views = [...document.querySelectorAll("main")];
const tabs = [...document.querySelectorAll("nav button")];

function show(chosen) {
  views.forEach((view, index) => (view.hidden = index !== chosen));
  tabs.forEach((tab, index) => tab.setAttribute("aria-pressed", index === chosen));
  views[chosen]?.querySelectorAll(".chart").forEach(draw);
}

tabs.forEach((tab, index) => tab.addEventListener("click", () => show(index)));
show(0);
