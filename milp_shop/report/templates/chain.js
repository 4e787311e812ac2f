// What the chosen job waited for, in words.
const panel = document.getElementById("chain");
const SHARES = {
  release: "before a release", pin: "before a pinned start", transport: "transport", slack: "slack in the plan",
  down: "downtime", closed: "closed hours", crew_closed: "closed hours", tied: "closed hours", no_pause: "waiting for a long enough opening",
  preparation: "setups and changeovers", longest_job: "longer jobs in a load", short_handed: "too few on shift",
};

// The last link comes first.
function chainOf(job) {
  const links = [];
  for (let number = plan.jobs[job].lastLink; number >= 0; number = links.at(-1).previous) links.push(link(number));
  return links;
}

// A step can begin in the middle of its work, where the plan was made anew.
const worked = ({ reason, slot, begin, end }) => within(reason === "preparation" ? slot.preparing : slot.working, begin, end);

function stops(step) {
  const row = plan.rows[step.row], met = row.down.filter(([begin, end]) => begin < step.end && step.begin < end);
  const spans = met.slice(0, 3).map(([begin, end]) => `from ${briefly(begin)} to ${briefly(end)}`);
  return met.length ? ` ${row.machine} is down ${spans.join(" and ")}${met.length > 3 ? ", and again later" : ""}.` : "";
}

function sentence(step, cause) {
  const row = plan.rows[step.row], { slot } = step, machine = row.machine, job = plan.jobs[slot.job].name;
  const other = cause && plan.jobs[cause.slot.job].name, otherMachine = cause && plan.rows[cause.row].machine;
  const length = step.end - step.begin;
  const pause = length - worked(step), more = cause?.reason === "under_way" ? "another " : "";
  const working = more + lasting(worked(step)) + (pause > 1e-6 ? `, and pauses for ${lasting(pause)} of closed time` : "");
  switch (step.reason) {
    case "plan_start": return "The plan starts.";
    case "release": return `${job} is released.`;
    case "pin": return `${job} is pinned to start on ${machine}.`;
    case "now": return `The plan is made anew, and ${job} ${slot.state === "restarted" ? `must start again on ${machine}: a stop cut it short` : `is still to start on ${machine}`}.`;
    case "under_way": return `The plan is made anew, with work on ${job} under way.`;
    case "processing": return `${job} ${row.outside ? "is away at" : "runs on"} ${machine}${company(slot)} for ${working}${step.part ? `, until part ${step.part} of ${slot.parts} is done` : ""}.${stops(step)}`;
    case "longest_job": return `${job} stays in ${machine} for another ${lasting(length)}: the load takes as long as its longest job, ${plan.jobs[slot.load.longest].name}.${stops(step)}`;
    case "load_fills": return `${job} waits for its load on ${machine} to fill: ${other} is not there until then.`;
    case "load_held": return `${job} is in one load on ${machine} with ${other}, which may not start sooner.`;
    case "part": return step.part === 1 ? `${job} needs its first part on ${machine}.` : `${job} cannot start sooner on ${machine}, or it would have to stop and wait for part ${step.part}.`;
    case "other_visit": return `${job} needs ${machine} for ${slot.stage}, but ${other} has it for ${ahead(row, step.place).stage} until then.`;
    case "shift_busy": return `${job} on ${machine} needs the crew ${step.crew}, which has ${onShift(step)}. None is free until ${other} on ${otherMachine} is done.`;
    case "short_handed": return `${job} waits ${lasting(length)} for the crew ${step.crew}. Any sooner, its work on ${machine} would meet a time when none is free, as at ${briefly(step.shortAt)} with ${onShift(step)}.`;
    case "preparation": return `${machine} is set up for ${job}${company(slot)}${changeover(row, step.place)} for ${working}.${stops(step)}`;
    case "transport": return `${job} travels ${more ? "" : `from ${otherMachine} `}to ${machine} for ${more}${lasting(length)}.`;
    case "machine": return `${job} needs ${machine}, which ${other} has until then.`;
    case "predecessor": return `${job} may begin only when ${other} has ended.`;
    case "crew": return `${job} on ${machine} needs the crew ${step.crew}, which is busy with ${other} on ${otherMachine} until then.`;
    case "full_buffer": return `${job} stays on ${machine}: the buffer is full until ${other} sets out for ${otherMachine}.`;
    case "blocked": return `${job} stays on ${machine} until it can set out for its next machine: it has no place to wait.`;
    case "max_wait": return `${job} is held back on ${machine}, or it would wait too long for its next stage.`;
    case "no_idle": return `${job} is held back, or ${machine} would stand idle before ${plan.jobs[behind(row, step.place).job].name}.`;
    case "closed": return `${job} waits ${lasting(length)} for ${machine}, which is closed.${stops(step)}`;
    case "crew_closed": return `${job} waits ${lasting(length)} for ${machine} and the crew ${step.crew} to be at work together.${stops(step)}`;
    case "no_pause": return `${job} cannot pause on ${machine}, and waits ${lasting(length)} for an opening that is long enough.${stops(step)}`;
    case "tied": return `${job} waits ${lasting(length)} at ${machine}: a little earlier, work that is tied to it would fall in closed time.`;
    case "slack": return `${job} waits ${lasting(length)} at ${machine} by the plan's choice: no rule requires it.`;
  }
}

// The neighbours of a slot's whole load.
const ahead = (row, place) => row.slots[(row.slots[place].load?.first ?? place) - 1];
const behind = (row, place, { load } = row.slots[place]) => row.slots[load ? load.first + load.slots.length : place + 1];

function company(slot) {
  const others = slot.load?.slots.filter((other) => other !== slot) ?? [];
  return (slot.stage ? ` (${slot.stage})` : "") + (others.length ? ` with ${names(others, 5)}` : "");
}

function onShift(step) {
  const { members, shifts } = staffingAt(step.crew, step.shortAt);
  return `${counted(members, "member")} on ${shifts.join(" and ")}`;
}

function changeover(row, place) {
  if (!ahead(row, place)) return "";
  const before = plan.jobs[ahead(row, place).job], after = plan.jobs[row.slots[place].job];
  const families = before.family !== null && after.family !== null && before.family !== after.family;
  return ` after ${before.name}` + (families ? ` (${before.family} to ${after.family})` : "");
}

// The time up to the job's end, by what it went on. Links that lead back in time make the parts overlap.
function shares(job, links) {
  const sums = new Map();
  const count = (label, time) => Math.abs(time) > 1e-6 && sums.set(label, (sums.get(label) ?? 0) + time);
  for (const step of links) {
    const { reason, slot, begin, end } = step, down = within(plan.rows[step.row].down, begin, end);
    if (["processing", "longest_job", "preparation"].includes(reason)) {
      const processing = slot.job === job ? "its own processing" : "other jobs' processing";
      count(reason === "processing" ? processing : SHARES[reason], worked(step));
      count(SHARES.down, down);
      count(SHARES.closed, end - begin - worked(step) - down);
    } else if (["closed", "crew_closed", "no_pause"].includes(reason)) {
      count(SHARES.down, down);
      count(SHARES[reason], end - begin - down);
    } else if (reason === "short_handed") {
      const closed = within(plan.rows[step.row].closed, begin, end);
      count(SHARES.down, down);
      count(SHARES.closed, closed - down);
      count(SHARES[reason], end - begin - closed);
    } else count(SHARES[reason] ?? "less the overlap of these", end - begin);
  }
  return [...sums].sort((a, b) => b[1] - a[1]).map(([label, time]) => `${label}: ${lasting(Math.abs(time))}`);
}

function tell(job, links, onPick) {
  panel.hidden = job === null;
  if (job === null) return;
  const element = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
  const { name, late } = plan.jobs[job];
  panel.querySelector("h2").textContent = `Why ${name} ends at ${when(links[0].end)}` + (late ? `, ${delay(late)} late` : "");
  panel.querySelector("ul").replaceChildren(...shares(job, links).map((text) => element("li", text)));
  const table = document.createElement("tbody");
  links.forEach((step, s) => {
    const line = table.insertRow(), lasts = step.end > step.begin && !["release", "pin"].includes(step.reason);
    line.className = step.slot.job === job ? "own" : "";
    line.append(element("td", (lasts ? briefly(step.begin) + " to " : "") + briefly(step.end)), element("td", sentence(step, links[s + 1])));
    line.onclick = () => onPick(step);
  });
  panel.querySelector("table").replaceChildren(table);
}
