// The scatter, its controls and the tree. Users' text reaches the page only as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const scatter = byId("points"), tree = byId("tree"), tip = byId("tip");
const OWN_TRACES = 60;  // smaller clusters share one trace, since each trace costs time
const hasWebGL = Boolean(document.createElement("canvas").getContext("webgl"));
const stride = hasWebGL ? 1 : Math.ceil(data.ids.length / 5000);
const config = {
  responsive: true, displaylogo: false, scrollZoom: true,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const count = (n) => n.toLocaleString("en");
let plane, values, probabilities, shown, picked = null, queue = Promise.resolve(), latest = 0;

async function unpacked(text, Kind) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Kind(await new Response(stream).arrayBuffer());
}

async function labelsOf(view) {
  return (view.array ??= await unpacked(view.labels, Int32Array));
}

// What an axis or the colours can show: the plane's two coordinates, and then the features.
const titles = [...data.axes, ...data.features];
function valueOf(choice) {
  if (choice === "probability") return (i) => probabilities[i];
  const k = Number(choice);
  return k < 2 ? (i) => plane[k * data.ids.length + i] : (i) => values[i * data.features.length + k - 2];
}

function traceOf(rows, name, marker) {
  const [x, y] = ["across", "up"].map((id) => Float64Array.from(rows, valueOf(byId(id).value)));
  return {
    type: hasWebGL ? "scattergl" : "scatter", mode: "markers", hoverinfo: "none", name, x, y,
    customdata: Int32Array.from(rows),
    marker: { size: Math.max(2.5, Math.min(9, 350 / Math.sqrt(data.ids.length))), ...marker },
  };
}

// The first trace, which lies underneath, holds the unassigned points and those not picked.
function groupTraces(view, within) {
  const nClusters = view.sizes.length - 1;
  const groups = Array.from({ length: 1 + Math.min(nClusters, OWN_TRACES + 1) }, () => []);
  for (let i = 0; i < data.ids.length; i += stride) {
    const isOut = within && within[i] !== picked.label;
    groups[isOut ? 0 : 1 + Math.min(view.array[i], OWN_TRACES)].push(i);
  }
  return groups.map((rows, k) => {
    const label = k - 1, isRest = label === OWN_TRACES;
    const name = isRest ? `${count(nClusters - OWN_TRACES)} more`
      : k ? `${escaped(String(view.names?.[label] ?? label))} (${count(view.sizes[k])})`
      : within ? "others" : `none (${count(view.sizes[0])})`;
    const color = isRest ? rows.map((i) => view.colours[view.array[i]]) : view.colours.at(label);
    return { ...traceOf(rows, name, { color }), legendrank: k || 1e6 };
  }).filter((trace) => trace.x.length);
}

async function scatterTraces(view, within) {
  const [kind, k] = byId("colour").value.split(":");
  if (kind === "cluster") return groupTraces(view, within);
  if (kind === "class") return await labelsOf(data.classes[k]), groupTraces(data.classes[k], within);
  const rows = [...data.ids.keys()].filter((i) => i % stride === 0 && (!within || within[i] === picked.label));
  const marker = { color: rows.map(valueOf(kind)), colorscale: "Viridis", showscale: true };
  return [{ ...traceOf(rows, "", marker), showlegend: false }];
}

function drawTree(level) {
  const bar = ([own]) => data.levels[own];
  const isPicked = ([own, label]) => picked?.level === own && picked.label === label;
  const blocks = data.blocks.filter((b) => bar(b).sizes[b[1] + 1] * 2000 >= data.n);
  const levels = data.levels.map((_, k) => k);
  return Plotly.react(tree, [{
    type: "bar", orientation: "h", customdata: blocks, insidetextanchor: "middle", textangle: 0,
    y: blocks.map((b) => b[0]), base: blocks.map((b) => b[2]), x: blocks.map((b) => bar(b).sizes[b[1] + 1]),
    text: blocks.map((b) => String(b[1])), textposition: "inside",
    hovertext: blocks.map((b) => `level ${b[0]}, cluster ${b[1]}: ${count(bar(b).sizes[b[1] + 1])} points`),
    hoverinfo: "text",
    marker: {
      color: blocks.map((b) => bar(b).colours[b[1]]),
      line: { color: blocks.map((b) => (isPicked(b) ? "black" : "white")), width: blocks.map((b) => (isPicked(b) ? 3 : 0.5)) },
    },
  }], {
    height: 20 + 26 * levels.length, margin: { l: 60, r: 10, t: 6, b: 6 }, barmode: "overlay", bargap: 0.15,
    xaxis: { visible: false, fixedrange: true }, uniformtext: { minsize: 9, mode: "hide" }, hovermode: "closest",
    yaxis: { autorange: "reversed", fixedrange: true, zeroline: false, tickvals: levels, ticktext: levels.map((k) => `level ${k}`) },
    shapes: level === null ? [] : [{ type: "rect", xref: "paper", x0: 0, x1: 1, y0: level - 0.5, y1: level + 0.5, line: { width: 2 } }],
  }, { responsive: true, displayModeBar: false });
}

async function draw(view) {
  await labelsOf(view);
  const within = picked && await labelsOf(data.levels[picked.level]);
  const level = "T" in view ? null : data.levels.indexOf(view), n = view.sizes.slice(1).filter(Boolean).length;
  const [across, up] = ["across", "up"].map((id) => byId(id).value);
  const axis = (k) => ({ title: { text: escaped(titles[k]) }, zeroline: false });
  const colouring = escaped(byId("colour").selectedOptions[0].textContent);
  await Plotly.react(scatter, await scatterTraces(view, within), {
    height: 600, margin: { l: 60, r: 150, t: 26, b: 46, autoexpand: false }, uirevision: `${across} ${up}`,
    dragmode: "pan", hovermode: "closest", showlegend: true,
    legend: { itemsizing: "constant", uirevision: latest, title: { text: `${colouring} (points)` } },
    xaxis: axis(across), yaxis: { ...axis(up), scaleanchor: Math.max(across, up) < 2 && "x" },
  }, config);
  await drawTree(level);
  shown = view;
  for (const tables of level === null ? [] : document.querySelectorAll(".findings"))
    tables.hidden = Number(tables.dataset.level) !== level;
  const where = level === null ? `T = ${view.T.toPrecision(3)}` : `Level ${level}`;
  const chosen = level === data.level ? " (the chosen one)" : "";
  byId("reading").textContent = `${where}${chosen}: ${count(n)} cluster${n === 1 ? "" : "s"}`;
}

// A slider moves faster than the points are drawn, so only its latest place counts.
function show(view) {
  const request = ++latest;
  queue = queue.then(() => request === latest && draw(view));
  return queue;
}

function describe({ points: [point], event }) {
  const i = point.data.customdata[point.pointIndex], label = shown.array[i], width = data.features.length;
  const lines = data.features.slice(0, data.hovered).map((name, k) => `${name}: ${Number(values[i * width + k].toPrecision(5))}`);
  tip.textContent = [data.ids[i], label < 0 ? "no cluster" : `cluster ${label}`, ...lines].join("\n");
  Object.assign(tip.style, { display: "block", left: `${event.clientX + 14}px`, top: `${event.clientY + 14}px` });
}

function pick({ points: [{ customdata: [level, label] }] }) {
  picked = picked?.level === level && picked.label === label ? null : { level, label };
  byId("level").value = level;
  show(data.levels[level]);
}

(async () => {
  [plane, values] = await Promise.all([unpacked(data.plane, Float64Array), unpacked(data.values, Float32Array)]);
  probabilities = await unpacked(data.probabilities, Float32Array);
  await show(data.levels[data.level]);
  for (const id of ["across", "up", "colour"]) byId(id).addEventListener("change", () => show(shown));
  byId("level").addEventListener("input", (event) => show(data.levels[event.target.value]));
  byId("temperature")?.addEventListener("input", (event) => show(data.temperatures[event.target.value]));
  scatter.on("plotly_hover", describe);
  scatter.on("plotly_unhover", () => (tip.style.display = "none"));
  tree.on("plotly_click", pick);
  if (stride > 1) byId("sampled").textContent = `This browser has no WebGL, so one point in ${stride} is drawn.`;
})();
