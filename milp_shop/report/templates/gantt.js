const svg = document.getElementById("gantt"), tip = document.getElementById("tip"), find = document.getElementById("find");
const colouring = document.getElementById("colouring");
const ROW = 32, AXIS = 24, WHOLE = plan.makespan || 1;
const LEFT = Math.min(220, 14 + 6.5 * Math.max(...plan.rows.map((row) => row.name.length)));
// In a large plan, bars that end within this many pixels of the last one drawn are left out until zoomed in on.
const thinnest = plan.rows.reduce((count, row) => count + row.slots.length, 0) > 12000 ? 2 : 0;
let from = 0, span = WHOLE, chosen = null, drag = null, chain = [], onChain = new Set();

const width = () => Math.max(50, svg.getBoundingClientRect().width - LEFT - 8);
const x = (time, pixels) => LEFT + Math.min(1, Math.max(0, (time - from) / span)) * pixels;

// Names only ever go through textContent, so they cannot become markup.
function add(parent, tag, attributes, text) {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function tickTimes(pixels) {
  const least = span / (pixels / (plan.start ? 140 : 80)), power = 10 ** Math.floor(Math.log10(least));
  const clock = [60, 300, 900, 3600, 10800, 21600, 43200, 86400, 172800, 604800, 1209600, 2419200, 4838400].map((seconds) => seconds / plan.seconds);
  const step = [...(plan.start ? clock : []), power, 2 * power, 5 * power, 10 * power].find((size) => size >= least);
  const sinceMonday = (Date.parse(plan.start + "Z") - Date.parse("1970-01-05T00:00Z")) / 1000 / plan.seconds;
  const offset = plan.start ? sinceMonday % step : 0, times = [];
  for (let i = Math.ceil((from + offset) / step); i * step - offset <= from + span; i++) times.push(i * step - offset);
  return times;
}

const inView = (begin, end) => end >= from && begin <= from + span;
const gaps = (pieces) => pieces.slice(1).map(([begin], p) => [pieces[p][1], begin]);

function drawClosed(page, row, top, pixels) {
  const boxes = row.closed.filter(([begin, end]) => inView(begin, end)).map(([begin, end]) => `M${x(begin, pixels)} ${top}H${x(end, pixels)}v${ROW}H${x(begin, pixels)}z`);
  if (boxes.length) add(page, "path", { class: "closed", d: boxes.join(""), fill: colours.closed });
}

function drawSlot(group, slot, top, pixels) {
  const job = plan.jobs[slot.job], fill = job.colours[colouring ? colouring.value : "job"];
  const room = ([begin, end]) => x(end, pixels) - x(begin, pixels);
  const bars = (pieces, down, height, style) => {
    for (const piece of pieces) if (room(piece) > 0) add(group, "rect", { x: x(piece[0], pixels), width: room(piece), y: top + down, height, ...style });
  };
  const longest = slot.working.reduce((best, piece) => (room(piece) > room(best) ? piece : best), [slot.start, slot.start]);
  const outline = room(longest) > 4 ? 0.5 : 0;
  bars(slot.preparing, 10, 12, { class: "setup", fill: colours.setup });
  bars([[slot.end, slot.leaves]], 4, 24, { class: "blocked", fill: colours.blocked, opacity: 0.4 });
  bars(slot.working, 4, 24, { class: "work", fill, stroke: "#333", "stroke-width": outline, "fill-opacity": slot.state === "done" ? 0.35 : 1 });
  if (slot.state === "moved" || slot.state === "restarted") bars(slot.working, 3, 4, { class: slot.state, fill: colours[slot.state] });
  bars([...gaps(slot.preparing), ...gaps(slot.working)], 14, 4, { class: "pause", fill, stroke: colours.paused, "stroke-width": outline });
  if (job.late) bars(slot.working, 25, 4, { fill: colours.late });
  drawName(group, job, x(longest[0], pixels) + room(longest) / 2, top, room(longest));
}

// Whole if it fits, else shortened or turned on its side.
function drawName(group, job, middle, top, room) {
  const flat = [job.name, job.short].find((name) => room > 7.3 * name.length);
  if (flat) add(group, "text", { x: middle, y: top + 19, "text-anchor": "middle" }, flat);
  else if (room >= 7) add(group, "text", { class: "turned", transform: `translate(${middle + 3} ${top + 16}) rotate(-90)`, "text-anchor": "middle" }, job.short);
}

function drawRow(page, row, r, pixels) {
  add(page, "text", { x: LEFT - 8, y: r * ROW + 20, "text-anchor": "end" }, row.name);
  if (row.newStage) add(page, "line", { x1: 0, x2: LEFT + pixels, y1: r * ROW, y2: r * ROW, stroke: "#aab2ba", "stroke-width": 0.6 });
  let drawnTo = -1;
  row.slots.forEach((slot, s) => {
    const begin = slot.preparing.length ? slot.preparing[0][0] : slot.start;
    if (!inView(begin, slot.leaves) || (slot.job !== chosen && !onChain.has(slot) && x(slot.leaves, pixels) < drawnTo + thinnest)) return;
    drawnTo = x(slot.leaves, pixels);
    const classes = [chosen !== null && chosen !== slot.job && "dim", onChain.has(slot) && "chain"].filter(Boolean).join(" ");
    drawSlot(add(page, "g", { "data-job": slot.job, "data-row": r, "data-slot": s, class: classes }), slot, r * ROW, pixels);
  });
}

// The chain runs along the top of its bars, and is dotted where nothing is being worked on.
function drawChain(page, pixels) {
  const paths = { solid: "", dotted: "" }, y = (step) => step.row * ROW + 4;
  chain.forEach((step, s) => {
    const cause = chain[s + 1], [left, right] = [x(step.begin, pixels), x(step.end, pixels)];
    if (!cause || !inView(Math.min(step.begin, step.end), Math.max(step.begin, step.end))) return;
    if (inView(step.begin, step.begin)) paths.dotted += `M${left} ${y(cause)}V${y(step)}`;
    paths[["processing", "preparation"].includes(step.reason) ? "solid" : "dotted"] += `M${left} ${y(step)}H${right}`;
  });
  const style = { class: "chain-line", fill: "none", stroke: colours.chain };
  if (paths.solid) add(page, "path", { ...style, d: paths.solid, "stroke-width": 3 });
  if (paths.dotted) add(page, "path", { ...style, d: paths.dotted, "stroke-width": 2, "stroke-dasharray": "3 2" });
}

// A deadline is marked above the machine on which its job ends. The chosen job's dates also get lines.
function drawDates(page, height, pixels) {
  const line = (time, style) => {
    if (time !== null && inView(time, time)) add(page, "line", { x1: x(time, pixels), x2: x(time, pixels), y1: 0, y2: height, ...style });
  };
  plan.jobs.forEach((job, j) => {
    if (job.deadline === null || !inView(job.deadline, job.deadline)) return;
    const group = add(page, "g", { "data-job": j, class: chosen !== null && chosen !== j ? "deadline dim" : "deadline" });
    add(group, "path", { d: `M${x(job.deadline, pixels) - 5} ${job.lastRow * ROW}h10l-5 9z`, fill: colours.deadline });
  });
  line(plan.now, { class: "now", stroke: colours.now, "stroke-width": 2, "pointer-events": "none" });
  if (chosen === null) return;
  line(plan.jobs[chosen].due, { stroke: colours.late, "stroke-dasharray": "4 3" });
  line(plan.jobs[chosen].deadline, { class: "deadline-line", stroke: colours.deadline });
}

function draw() {
  const pixels = width(), height = plan.rows.length * ROW, page = document.createDocumentFragment();
  plan.rows.forEach((row, r) => drawClosed(page, row, r * ROW, pixels));
  for (const time of tickTimes(pixels)) {
    const label = when(time), at = x(time, pixels);
    add(page, "line", { x1: at, x2: at, y1: 0, y2: height, stroke: "#000", opacity: 0.1 });
    if (at + 3 * label.length < LEFT + pixels + 8) add(page, "text", { x: at, y: height + 15, "text-anchor": "middle" }, label);
  }
  plan.rows.forEach((row, r) => drawRow(page, row, r, pixels));
  drawChain(page, pixels);
  drawDates(page, height, pixels);
  document.getElementById("families").hidden = !colouring || colouring.value !== "family";
  svg.setAttribute("height", height + AXIS);
  svg.setAttribute("viewBox", `0 0 ${svg.getBoundingClientRect().width} ${height + AXIS}`); // On paper it shrinks to fit.
  svg.replaceChildren(page);
}

function show(start, length) {
  span = length;
  from = Math.min(WHOLE - span, Math.max(0, start));
  draw();
}

function zoom(factor, share = 0.5) {
  const length = Math.min(WHOLE, Math.max(WHOLE / 1e5, span * factor));
  show(from + (span - length) * share, length);
}

function zoomTo(step) {
  const length = Math.min(WHOLE, 5 * Math.max(Math.abs(step.end - step.begin), step.slot.end - step.slot.start) || WHOLE);
  show((step.begin + step.end - length) / 2, length);
  svg.scrollIntoView({ block: "nearest" });
}

function follow(job) {
  chosen = job;
  chain = job === null ? [] : chainOf(job);
  onChain = new Set(chain.map((step) => step.slot));
  tell(job, chain, zoomTo);
  draw();
}

function choose(job) {
  find.value = job === null ? "" : plan.jobs[job].name;
  follow(job);
}

function describeSlot(row, slot) {
  const lines = [plan.jobs[slot.job].name + " on " + row.name, when(slot.start) + " to " + when(slot.end)];
  if (slot.working.length > 1) lines.push("works " + lasting(slot.processing) + ", paused " + lasting(slot.end - slot.start - slot.processing));
  if (slot.preparation) lines.push("setup " + lasting(slot.preparation) + ", " + when(slot.setupStart) + " to " + when(slot.setupEnd));
  if (slot.leaves > slot.end) lines.push("blocked until " + when(slot.leaves));
  if (slot.state) lines.push(slot.state + (slot.oldMachine ? `: was planned on ${slot.oldMachine} at ${when(slot.oldStart)}` : ""));
  return lines;
}

function describe(group) {
  const job = plan.jobs[group.dataset.job], row = plan.rows[group.dataset.row];
  const lines = row ? describeSlot(row, row.slots[group.dataset.slot]) : [job.name];
  if (job.family !== null) lines.push("family " + job.family);
  if (job.due !== null) lines.push("due " + when(job.due) + (job.late ? ", late by " + lasting(job.late) : ""));
  if (job.deadline !== null) lines.push("deadline " + when(job.deadline));
  return lines.join("\n");
}

svg.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.25 : 0.8, (event.clientX - svg.getBoundingClientRect().left - LEFT) / width());
}, { passive: false });
svg.addEventListener("pointerdown", (event) => { drag = { x: event.clientX, from, group: event.target.closest("g") }; });
addEventListener("pointerup", () => {
  if (drag && !drag.moved) choose(drag.group && +drag.group.dataset.job !== chosen ? +drag.group.dataset.job : null);
  drag = null;
});
svg.addEventListener("pointermove", (event) => {
  const group = event.target.closest("g");
  if (drag && (drag.moved ||= Math.abs(event.clientX - drag.x) > 3)) show(drag.from - ((event.clientX - drag.x) / width()) * span, span);
  tip.hidden = !group || Boolean(drag);
  if (tip.hidden) return;
  tip.textContent = describe(group);
  tip.style.left = Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20) + "px";
  tip.style.top = event.clientY + 14 + "px";
});
svg.addEventListener("pointerleave", () => { tip.hidden = true; });
if (colouring) colouring.onchange = draw;
document.getElementById("in").onclick = () => zoom(0.5);
document.getElementById("out").onclick = () => zoom(2);
document.getElementById("all").onclick = () => show(0, WHOLE);
find.oninput = () => {
  const j = plan.jobs.findIndex((job) => job.name.toLowerCase() === find.value.trim().toLowerCase());
  follow(j < 0 ? null : j);
};
for (const row of document.querySelectorAll("tr[data-job]")) row.onclick = () => { choose(+row.dataset.job); svg.scrollIntoView({ block: "start" }); };
addEventListener("resize", draw);
draw();
