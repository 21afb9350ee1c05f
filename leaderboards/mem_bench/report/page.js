"use strict";

const scenarios = JSON.parse(document.getElementById("data").textContent);
const sections = [...document.querySelectorAll("section")];
const tabs = [...document.querySelectorAll("nav button")];
const INK = "#1c2430", GRID = "#e8ebef", DAY_MS = 86400000;
// A score below this would squeeze all the others, so it is drawn at the edge of the axis.
const LOWEST_SCORE = -1;
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: "reset" };

// Plotly reads a subset of HTML in every label.
const text = (name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const label = (name) => text(name.length > 34 ? `${name.slice(0, 33)}…` : name);
const stamp = (ms) => new Date(ms).toISOString().slice(0, 19);
const date = (ms) => new Date(ms).toUTCString().slice(0, 16);

function layout(height, more) {
  return { height, font: { family: "system-ui, sans-serif", size: 12, color: INK }, ...more };
}

function rowsAxis(names) {
  return {
    tickvals: names.map((_, row) => row), ticktext: names.map(label), ticklabelstandoff: 8,
    range: [names.length - 0.5, -0.5], automargin: true, zeroline: false, fixedrange: true,
    gridcolor: GRID,
  };
}

function plotScores(element, scores) {
  const rows = scores.filter((row) => row.score !== null);
  if (!rows.length) return;
  const inView = rows.filter((row) => row.score >= LOWEST_SCORE);
  const lowest = Math.min(0, ...inView.map((row) => row.score_low ?? row.score));
  const left = Math.max(lowest, 1.5 * LOWEST_SCORE) - (inView.length < rows.length ? 0.2 : 0.05);
  const right = Math.max(1, ...rows.map((row) => row.score_high ?? row.score)) + 0.05;
  const traces = rows.map((row, y) => {
    const trace = { y: [y], name: label(row.name), marker: { color: row.colour, size: 11 } };
    if (row.score < LOWEST_SCORE) {
      trace.marker.symbol = "triangle-left";
      const words = ` ${row.score.toFixed(2)}, off the scale`;
      return { ...trace, x: [left + 0.01], mode: "markers+text", text: [words],
               textposition: "middle right", hoverinfo: "skip" };
    }
    const error_x = {
      visible: row.score_low !== null, color: row.colour, thickness: 2, width: 5,
      array: [row.score_high - row.score], arrayminus: [row.score - row.score_low],
    };
    return { ...trace, x: [row.score], mode: "markers", error_x, hoverinfo: "x+name" };
  });
  const line = { color: "#98a1ad", width: 1, dash: "dash" };
  return Plotly.newPlot(element, traces, layout(56 + 26 * rows.length, {
    margin: { l: 110, r: 10, t: 6, b: 44 }, showlegend: false,
    xaxis: { title: { text: "Score, with its 95% interval (0: heuristic, 1: bound)" },
             range: [left, right], gridcolor: GRID, zeroline: false, hoverformat: ".3f" },
    yaxis: rowsAxis(rows.map((row) => row.name)),
    shapes: [0, 1].map((x) => (
      { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line, layer: "below" })),
  }), CONFIG);
}

function plotMoney(element, { money, scores, currency }) {
  if (!element) return;
  const all = money.controllers.map((_, row) => row);
  const isFar = (row) => scores.find((s) => s.name === money.controllers[row]).score < LOWEST_SCORE;
  const rows = all.every(isFar) ? all : all.filter((row) => !isFar(row));
  const y = rows.map((_, index) => index);
  const bars = money.items.map((item) => ({
    type: "bar", orientation: "h", x: rows.map((row) => item.values[row]), y, name: item.name,
    hoverinfo: "x+name", marker: { color: item.colour },
  })).filter((bar) => bar.x.some((value) => Math.abs(value) > 5e-4));
  const total = {
    x: y.map((row) => bars.reduce((sum, bar) => sum + bar.x[row], 0)), y, name: "total", mode: "markers",
    hoverinfo: "x+name",
    marker: { symbol: "diamond", size: 10, color: INK, line: { color: "white", width: 1 } },
  };
  const cut = rows.length < all.length ? ". Those off the scale are in the table only" : "";
  return Plotly.newPlot(element, [...bars, total], layout(104 + 28 * y.length, {
    margin: { l: 110, r: 10, t: 50, b: 44 }, barmode: "relative", bargap: 0.3,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { title: { text: `Cost above the oracle's (${text(currency)} per episode)${cut}` },
             gridcolor: GRID, zerolinecolor: INK,
             tickformat: ",~f", hoverformat: ",.4~r" },
    yaxis: { ...rowsAxis(rows.map((row) => money.controllers[row])), showgrid: false },
  }), CONFIG);
}

// The inverse of `_pack` in page.py.
async function unpack(packed, steps) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const view = new DataView(buffer), length = view.getUint32(0, true);
  const panels = JSON.parse(new TextDecoder().decode(buffer.slice(4, 4 + length)));
  let offset = 4 + length;
  for (const trace of panels.flatMap((panel) => panel.traces)) {
    const read = (_, step) => view.getInt16(offset + 2 * step, true) * trace.scale;
    trace.values = Array.from({ length: steps }, read);
    offset += 2 * steps;
  }
  return panels;
}

// `edges` has one more entry than a trace has values: the end of the last step.
function plotlyTraces(trace, edges, first) {
  const values = trace.values.slice(first, first + edges.length - 1), color = trace.colour;
  const base = {
    x: edges, y: [...values, values.at(-1)], name: label(trace.name), mode: "lines",
    line: { color, width: 1.3, shape: "hv" },
  };
  const flat = { ...base.line, width: 0 };
  switch (trace.style) {
    case "stack": {
      const sides = [Math.max, Math.min].filter((pick) => values.some((value) => pick(value, 0)));
      return sides.map((pick, index) => ({
        ...base, y: base.y.map((value) => pick(value, 0)), customdata: base.y, line: flat,
        stackgroup: pick.name, fillcolor: color, legendgroup: base.name, showlegend: !index,
        ...(index ? { hoverinfo: "skip" } : { hovertemplate: "%{customdata:,.4~r}" }),
      }));
    }
    case "area": return [{ ...base, line: flat, fill: "tozeroy", fillcolor: `${color}99` }];
    case "dashes": return [{ ...base, line: { ...base.line, dash: "dot" } }];
    case "curve": return [{ ...base, x: edges.slice(1), y: values, line: { color, width: 1.7 } }];
    case "low": return [{ ...base, line: flat, showlegend: false }];
    case "high": return [{ ...base, line: flat, fill: "tonexty", fillcolor: `${color}38` }];
    default: return [base];
  }
}

// Plotly would end the axis exactly at a band's edge, which hides that it is one.
function rangeAroundBand(panel, traces) {
  if (!panel.traces.some((trace) => trace.style === "low")) return undefined;
  const values = traces.flatMap((trace) => trace.y);
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const room = 0.15 * (high - low) || 1;
  return [low - room, high + room];
}

async function plotPanels(holder, panels, edges, first, zone) {
  holder.querySelectorAll(".panel").forEach((plot) => Plotly.purge(plot));
  // Holding the height keeps the page from jumping while the plots are replaced.
  holder.style.minHeight = `${holder.offsetHeight}px`;
  holder.replaceChildren();
  const whole = [edges[0], edges.at(-1)];
  const plots = await Promise.all(panels.map((panel, index) => {
    holder.appendChild(document.createElement("h4")).textContent = panel.title;
    const element = holder.appendChild(document.createElement("div"));
    element.className = "panel";
    const traces = panel.traces.flatMap((trace) => plotlyTraces(trace, edges, first));
    const isLast = index === panels.length - 1;
    const isStack = panel.traces.some((trace) => trace.style === "stack");
    const height = Math.max(isStack ? 260 : 160, 56 + 19 * Math.min(panel.traces.length, 18));
    return Plotly.newPlot(element, traces, layout(height + 24 * isLast, {
      margin: { l: 70, r: 210, t: 6, b: 26 + 24 * isLast, autoexpand: false },
      hovermode: "x unified", showlegend: true,
      legend: { x: 1.005, y: 1, traceorder: "normal", font: { size: 11 } },
      xaxis: {
        type: "date", range: [...whole], gridcolor: GRID, hoverformat: "%a %-d %b %Y, %H:%M",
        title: { text: isLast ? zone : "" },
        tickformatstops: [
          { dtickrange: [null, DAY_MS - 1], value: "%a %H:%M" },
          { dtickrange: [DAY_MS, null], value: "%a %-d %b" },
        ],
      },
      yaxis: { title: { text: text(panel.unit) }, gridcolor: GRID, zerolinecolor: "#98a1ad",
               range: rangeAroundBand(panel, traces), fixedrange: true,
               tickformat: ",~f", hoverformat: ",.4~r" },
    }), CONFIG);
  }));
  holder.style.minHeight = "";
  for (const plot of plots) {
    plot.on("plotly_relayout", () => {
      const range = plot.layout.xaxis.range;
      for (const other of plots.filter((each) => `${each.layout.xaxis.range}` !== `${range}`)) {
        Plotly.update(other, {}, { "xaxis.range": [...range] });
      }
    });
  }
}

function offer(select, names, chosen) {
  select.replaceChildren(...names.map((name) => new Option(name, name)));
  select.selectedIndex = Math.max(chosen, 0);
}

// Ranges of steps: the whole episode and its days, or for a long one its weeks and then the whole.
function periodsOf(steps, step_ms, start_ms) {
  const day = Math.round(DAY_MS / step_ms), isLong = steps > 14 * day;
  const length = isLong ? 7 * day : day, parts = [];
  for (let first = 0; first < steps && steps > length; first += length) {
    const name = (isLong ? "week from " : "") + date(start_ms + first * step_ms);
    parts.push({ name, first, end: Math.min(first + length, steps) });
  }
  const whole = { name: "whole episode", first: 0, end: steps };
  return isLong ? [...parts, whole] : [whole, ...parts];
}

function explore(section, scenario) {
  const find = (name) => section.querySelector(`.${name}`);
  if (!scenario.episodes.length) return find("choices")?.remove();
  const [controller, episode, period] = ["controller", "episode", "period"].map(find);
  offer(episode, scenario.episodes.map((e) => `${e.number}: from ${date(e.start_ms)}`), 0);
  if (scenario.omitted) {
    find("omitted").textContent = `${scenario.omitted} of the episodes are not plotted. ` +
      "Choose one with: mem-bench report DIR --episode N";
  }
  async function draw() {
    const { runs, start_ms, steps, zone } = scenario.episodes[episode.selectedIndex];
    const names = runs.map((run) => run.name), periods = periodsOf(steps, scenario.step_ms, start_ms);
    const usual = names.findIndex((name) => !name.startsWith("oracle"));
    const kept = names.indexOf(controller.value);
    offer(controller, names, kept < 0 ? usual : kept);
    offer(period, periods.map((each) => each.name), period.selectedIndex);
    const run = runs[controller.selectedIndex], { first, end } = periods[period.selectedIndex];
    const edges = Array.from(
      { length: end - first + 1 }, (_, step) => stamp(start_ms + (first + step) * scenario.step_ms));
    const panels = await unpack(run.data, steps);
    await plotPanels(find("panels"), panels, edges, first, zone);
    find("cost").textContent = `Cost of the episode: ${run.cost}`;
  }
  let drawing = draw();
  find("choices").onchange = () => { drawing = drawing.then(draw); };
  return drawing;
}

async function show(index) {
  sections.forEach((section, each) => { section.hidden = each !== index; });
  tabs.forEach((tab, each) => tab.setAttribute("aria-pressed", each === index));
  const section = sections[index], scenario = scenarios[index];
  if (section.dataset.state) return window.dispatchEvent(new Event("resize"));
  section.dataset.state = "drawing";
  await plotScores(section.querySelector(".scores"), scenario.scores);
  await plotMoney(section.querySelector(".money"), scenario);
  await explore(section, scenario);
  section.dataset.state = "drawn";
}

tabs.forEach((tab, index) => { tab.onclick = () => show(index); });
show(0);
