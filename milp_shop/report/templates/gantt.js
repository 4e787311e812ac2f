const svg = document.getElementById("gantt"), tip = document.getElementById("tip"), find = document.getElementById("find");
const colouring = document.getElementById("colouring");
const ROW = 32, AXIS = 24, WHOLE = plan.makespan || 1;
const BAR = 24, MACHINES_END = plan.rows.at(-1).band[1] * ROW, crewName = ({ crew }) => "crew " + crew;
const FLAG_HEIGHTS = { shifted: 2, reordered: 5, displaced: 5, restarted: 5 };
const LEFT = Math.min(220, 14 + 6.5 * Math.max(...[...plan.rows.map((row) => row.name), ...plan.staffing.map(crewName)].map((name) => name.length)));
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

const edges = (row, slot) => (slot.band ? slot.band.map((edge) => edge * ROW) : [row.band[0] * ROW + 4, row.band[1] * ROW - 4]);
const box = (begin, end, top, bottom, pixels) => `M${x(begin, pixels)} ${top}H${x(end, pixels)}V${bottom}H${x(begin, pixels)}z`;

function drawClosed(page, row, pixels) {
  const boxes = row.closed.filter(([begin, end]) => inView(begin, end)).map(([begin, end]) => box(begin, end, row.band[0] * ROW, row.band[1] * ROW, pixels));
  if (boxes.length) add(page, "path", { class: "closed", d: boxes.join(""), fill: colours.closed });
}

// A load is one bar, in which each job has a line. What they share is drawn with the last of them, on top.
function drawSlot(group, row, slot, pixels) {
  const job = plan.jobs[slot.job], fill = job.colours[colouring ? colouring.value : "job"];
  const [top, bottom] = edges(row, slot), height = bottom - top, scale = Math.min(1, height / BAR);
  const room = ([begin, end]) => x(end, pixels) - x(begin, pixels);
  const bars = (pieces, y, height, style) => {
    for (const piece of pieces) if (room(piece) > 0) add(group, "rect", { x: x(piece[0], pixels), width: room(piece), y, height, ...style });
  };
  const longest = slot.working.reduce((best, piece) => (room(piece) > room(best) ? piece : best), [slot.start, slot.start]);
  const outline = room(longest) > 4 && height > 4 ? 0.5 : 0;
  bars([[slot.end, slot.leaves]], top, height, { class: "blocked", fill: colours.blocked, opacity: 0.4 });
  bars(slot.working, top, height, { class: "work", fill, stroke: "#333", "stroke-width": slot.load ? 0 : outline, "fill-opacity": slot.state === "done" ? 0.35 : 1 });
  if (slot.laterVisit) bars(slot.working, top, height, { class: "later-visit", fill: "url(#dots)" });
  if (slot.state in FLAG_HEIGHTS) bars(slot.working, top - scale, FLAG_HEIGHTS[slot.state] * scale, { class: slot.state, fill: colours[slot.state] });
  if (!slot.load || slot === slot.load.slots.at(-1)) {
    const barTop = slot.load ? edges(row, slot.load.slots[0])[0] : top, middle = (barTop + bottom) / 2, thick = Math.min(1, (bottom - barTop) / BAR);
    bars(slot.preparing, middle - 6 * thick, 12 * thick, { class: "setup", fill: colours.setup });
    bars([...gaps(slot.preparing), ...gaps(slot.working)], middle - 2 * thick, 4 * thick, { class: "pause", fill, stroke: colours.paused, "stroke-width": outline });
    if (slot.load) bars(slot.working, barTop, bottom - barTop, { class: "load", fill: "none", stroke: "#333", "stroke-width": room(longest) > 4 ? 1.5 : 0 });
  }
  if (job.late) bars(slot.working, bottom - 3 * scale, 4 * scale, { fill: colours.late });
  const notches = room([slot.start, slot.end]) > 3 * slot.parts ? slot.partEnds.filter((time) => inView(time, time)) : [];
  if (notches.length) add(group, "path", { class: "parts", stroke: "#333", d: notches.map((time) => `M${x(time, pixels)} ${bottom}v${-height / 4}`).join("") });
  drawName(group, job, x(longest[0], pixels) + room(longest) / 2, (top + bottom) / 2, room(longest), height);
}

// Whole if it fits, else shortened or turned on its side.
function drawName(group, job, across, down, room, height) {
  const flat = [job.name, job.short].find((name) => room > 7.3 * name.length);
  if (flat && height >= 9) add(group, "text", { x: across, y: down + 3, "text-anchor": "middle" }, flat);
  else if (room >= 7 && height >= BAR - 1) add(group, "text", { class: "turned", transform: `translate(${across + 3} ${down}) rotate(-90)`, "text-anchor": "middle" }, job.short);
}

function drawHeader(page, name, top, bottom, ruled, pixels) {
  add(page, "text", { x: LEFT - 8, y: (top + bottom) / 2 + 4, "text-anchor": "end" }, name);
  if (ruled) add(page, "line", { x1: 0, x2: LEFT + pixels, y1: top, y2: top, stroke: "#aab2ba", "stroke-width": 0.6 });
}

function drawRow(page, row, r, pixels) {
  drawHeader(page, row.name, row.band[0] * ROW, row.band[1] * ROW, row.newStage, pixels);
  const drawnTo = new Map(); // By lane
  row.slots.forEach((slot, s) => {
    const begin = slot.preparing.length ? slot.preparing[0][0] : slot.start, lane = slot.band?.[0];
    if (!inView(begin, slot.leaves) || (slot.job !== chosen && !onChain.has(slot) && x(slot.leaves, pixels) < (drawnTo.get(lane) ?? -1) + thinnest)) return;
    if (thinnest) drawnTo.set(lane, x(slot.leaves, pixels));
    const isChosen = (slot.load?.slots ?? [slot]).some((each) => each.job === chosen);
    const classes = [chosen !== null && !isChosen && "dim", (slot.load?.slots ?? [slot]).some((each) => onChain.has(each)) && "chain"].filter(Boolean).join(" ");
    drawSlot(add(page, "g", { "data-job": slot.job, "data-row": r, "data-slot": s, class: classes }), row, slot, pixels);
  });
}

function drawStaffing(page, crew, c, pixels) {
  const top = MACHINES_END + c * ROW, floor = top + ROW - 3, member = BAR / crew.steps.reduce((most, step) => Math.max(most, step.members), 1);
  drawHeader(page, crewName(crew), top, top + ROW, true, pixels);
  for (const kind of ["members", "busy"]) {
    const boxes = crew.steps.filter((step) => step[kind] && inView(step.begin, step.end)).map((step) => box(step.begin, step.end, floor - member * step[kind], floor, pixels));
    add(page, "path", { class: kind, "data-crew": c, d: boxes.join(""), fill: colours[kind] });
  }
}

function addDots(page) {
  const pattern = add(page, "pattern", { id: "dots", width: 4, height: 4, patternUnits: "userSpaceOnUse" });
  add(pattern, "circle", { cx: 2, cy: 2, r: 0.7, fill: colours.laterVisit });
}

// The chain runs along the top of its bars, and is dotted where nothing is being worked on.
function drawChain(page, pixels) {
  const paths = { solid: "", dotted: "" }, y = (step) => edges(plan.rows[step.row], step.slot)[0];
  chain.forEach((step, s) => {
    const cause = chain[s + 1], [left, right] = [x(step.begin, pixels), x(step.end, pixels)];
    if (!cause || !inView(Math.min(step.begin, step.end), Math.max(step.begin, step.end))) return;
    if (inView(step.begin, step.begin)) paths.dotted += `M${left} ${y(cause)}V${y(step)}`;
    paths[["processing", "longest_job", "preparation"].includes(step.reason) ? "solid" : "dotted"] += `M${left} ${y(step)}H${right}`;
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
    add(group, "path", { d: `M${x(job.deadline, pixels) - 5} ${plan.rows[job.lastRow].band[0] * ROW}h10l-5 9z`, fill: colours.deadline });
  });
  line(plan.now, { class: "now", stroke: colours.now, "stroke-width": 2, "pointer-events": "none" });
  if (chosen === null) return;
  line(plan.jobs[chosen].due, { stroke: colours.late, "stroke-dasharray": "4 3" });
  line(plan.jobs[chosen].deadline, { class: "deadline-line", stroke: colours.deadline });
}

function draw() {
  const pixels = width(), height = MACHINES_END + plan.staffing.length * ROW, page = document.createDocumentFragment();
  addDots(page);
  for (const row of plan.rows) drawClosed(page, row, pixels);
  for (const time of tickTimes(pixels)) {
    const label = when(time), at = x(time, pixels);
    add(page, "line", { x1: at, x2: at, y1: 0, y2: height, stroke: "#000", opacity: 0.1 });
    if (at + 3 * label.length < LEFT + pixels + 8) add(page, "text", { x: at, y: height + 15, "text-anchor": "middle" }, label);
  }
  plan.rows.forEach((row, r) => drawRow(page, row, r, pixels));
  plan.staffing.forEach((crew, c) => drawStaffing(page, crew, c, pixels));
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
  if (slot.stage) lines.push("for " + slot.stage);
  if (slot.load) lines.push(`load ${slot.load.number}, ${Math.round(100 * slot.load.fill)}% full: ${names(slot.load.slots, 40).replace(/((?:[^,]*,){8}) /g, "$1\n")}`);
  if (slot.parts) lines.push(`goes on in ${slot.parts} parts`);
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
  if (job.due !== null) lines.push("due " + dueBy(job.due) + (job.late ? ", late by " + delay(job.late) : ""));
  if (job.deadline !== null) lines.push("deadline " + dueBy(job.deadline));
  return lines.join("\n");
}

function describeCrew({ crew }, clientX) {
  const step = staffingAt(crew, Math.max(0, from + ((clientX - svg.getBoundingClientRect().left - LEFT) / width()) * span));
  return `${crew}, ${step.shifts.join(" and ") || "no shift"}\n${when(step.begin)} to ${when(step.end)}\n${step.busy} of ${step.members} at work`;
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
  const group = event.target.closest("g"), crew = plan.staffing[event.target.dataset.crew];
  if (drag && (drag.moved ||= Math.abs(event.clientX - drag.x) > 3)) show(drag.from - ((event.clientX - drag.x) / width()) * span, span);
  tip.hidden = !(group || crew) || Boolean(drag);
  if (tip.hidden) return;
  tip.textContent = crew ? describeCrew(crew, event.clientX) : describe(group);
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
