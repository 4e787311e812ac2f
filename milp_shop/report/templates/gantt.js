const svg = document.getElementById("gantt"), tip = document.getElementById("tip"), find = document.getElementById("find");
const ROW = 32, AXIS = 24, WHOLE = plan.makespan || 1;
const LEFT = Math.min(220, 14 + 6.5 * Math.max(...plan.rows.map((row) => row.name.length)));
let from = 0, span = WHOLE, chosen = null, drag = null;

const width = () => Math.max(50, svg.getBoundingClientRect().width - LEFT - 8);
const x = (time, pixels) => LEFT + Math.min(1, Math.max(0, (time - from) / span)) * pixels;
const rounded = (value) => String(+value.toFixed(4));

function when(time) {
  if (!plan.start) return rounded(time);
  const moment = new Date(Date.parse(plan.start + "Z") + Math.round(time * plan.seconds) * 1000);
  return moment.toISOString().slice(0, 16).replace("T", " ");
}

// Names only ever go through textContent, so they cannot become markup.
function add(parent, tag, attributes, text) {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function tickTimes(pixels) {
  const least = span / (pixels / (plan.start ? 130 : 80)), power = 10 ** Math.floor(Math.log10(least));
  const clock = [60, 300, 900, 3600, 10800, 21600, 43200, 86400, 172800, 604800].map((seconds) => seconds / plan.seconds);
  const step = [...(plan.start ? clock : []), power, 2 * power, 5 * power, 10 * power].find((size) => size >= least);
  const offset = plan.start ? (Date.parse(plan.start + "Z") / 1000 / plan.seconds) % step : 0, times = [];
  for (let i = Math.ceil((from + offset) / step); i * step - offset <= from + span; i++) times.push(i * step - offset);
  return times;
}

function draw() {
  const pixels = width(), height = plan.rows.length * ROW, page = document.createDocumentFragment();
  for (const time of tickTimes(pixels)) {
    add(page, "line", { x1: x(time, pixels), x2: x(time, pixels), y1: 0, y2: height, stroke: "#e2e6ea" });
    add(page, "text", { x: x(time, pixels), y: height + 15, "text-anchor": "middle" }, when(time));
  }
  plan.rows.forEach((row, r) => {
    add(page, "text", { x: LEFT - 8, y: r * ROW + 20, "text-anchor": "end" }, row.name);
    let drawnTo = -1;
    row.slots.forEach(([j, setup, start, end, leave], s) => {
      if (leave < from || setup > from + span || (j !== chosen && x(leave, pixels) < drawnTo + 2)) return;
      drawnTo = x(leave, pixels);
      const job = plan.jobs[j], dim = chosen !== null && chosen !== j;
      const group = add(page, "g", { "data-job": j, "data-row": r, "data-slot": s, class: dim ? "dim" : "" });
      const bar = (a, b, top, size, style) => {
        if (b > a) add(group, "rect", { x: x(a, pixels), width: x(b, pixels) - x(a, pixels), y: r * ROW + top, height: size, ...style });
      };
      const room = x(end, pixels) - x(start, pixels);
      bar(setup, start, 10, 12, { fill: colours.setup });
      bar(end, leave, 4, 24, { fill: colours.blocked, opacity: 0.4 });
      bar(start, end, 4, 24, { fill: job.colour, stroke: "#333", "stroke-width": room > 4 ? 0.5 : 0 });
      if (job.late) bar(start, end, 25, 4, { fill: colours.late });
      if (room > 6.5 * job.name.length) add(group, "text", { x: x(start, pixels) + room / 2, y: r * ROW + 19, "text-anchor": "middle" }, job.name);
    });
  });
  const due = chosen === null ? null : plan.jobs[chosen].due;
  if (due !== null && due >= from && due <= from + span) {
    add(page, "line", { x1: x(due, pixels), x2: x(due, pixels), y1: 0, y2: height, stroke: colours.late, "stroke-dasharray": "4 3" });
  }
  svg.setAttribute("height", height + AXIS);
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

function choose(job) {
  chosen = job;
  find.value = job === null ? "" : plan.jobs[job].name;
  draw();
}

function describe(group) {
  const row = plan.rows[group.dataset.row], [j, setup, start, end, leave] = row.slots[group.dataset.slot], job = plan.jobs[j];
  const lines = [job.name + " on " + row.name, when(start) + " to " + when(end)];
  if (start > setup) lines.push("setup " + rounded(start - setup));
  if (leave > end) lines.push("blocked until " + when(leave));
  if (job.due !== null) lines.push("due " + when(job.due) + (job.late ? ", late by " + rounded(job.late) : ""));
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
document.getElementById("in").onclick = () => zoom(0.5);
document.getElementById("out").onclick = () => zoom(2);
document.getElementById("all").onclick = () => show(0, WHOLE);
find.oninput = () => {
  const j = plan.jobs.findIndex((job) => job.name.toLowerCase() === find.value.trim().toLowerCase());
  chosen = j < 0 ? null : j;
  draw();
};
for (const row of document.querySelectorAll("tr[data-job]")) row.onclick = () => { choose(+row.dataset.job); svg.scrollIntoView({ block: "nearest" }); };
addEventListener("resize", draw);
draw();
