// What the chosen job waited for, in words.
const panel = document.getElementById("chain");
const SHARES = {
  release: "before a release", pin: "before a pinned start", transport: "transport", slack: "slack in the plan",
  down: "downtime", closed: "closed hours", crew_closed: "closed hours", tied: "closed hours", no_pause: "waiting for a long enough opening",
};

// The last link comes first.
function chainOf(job) {
  const links = [];
  for (let number = plan.jobs[job].lastLink; number >= 0; number = links.at(-1).previous) links.push(link(number));
  return links;
}

// A step can begin in the middle of its work, where the plan was made anew.
const worked = ({ reason, slot, begin, end }) => within(reason === "processing" ? slot.working : slot.preparing, begin, end);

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
    case "processing": return `${job} runs on ${machine} for ${working}.${stops(step)}`;
    case "preparation": return `${machine} is set up for ${job}${changeover(row, step.place)} for ${working}.${stops(step)}`;
    case "transport": return `${job} travels ${more ? "" : `from ${otherMachine} `}to ${machine} for ${more}${lasting(length)}.`;
    case "machine": return `${job} needs ${machine}, which ${other} has until then.`;
    case "predecessor": return `${job} may begin only when ${other} has ended.`;
    case "crew": return `${job} on ${machine} needs the crew ${step.crew}, which is busy with ${other} on ${otherMachine} until then.`;
    case "full_buffer": return `${job} stays on ${machine}: the buffer is full until ${other} sets out for ${otherMachine}.`;
    case "blocked": return `${job} stays on ${machine} until it can set out for its next machine: it has no place to wait.`;
    case "max_wait": return `${job} is held back on ${machine}, or it would wait too long for its next stage.`;
    case "no_idle": return `${job} is held back, or ${machine} would stand idle before ${plan.jobs[row.slots[step.place + 1].job].name}.`;
    case "closed": return `${job} waits ${lasting(length)} for ${machine}, which is closed.${stops(step)}`;
    case "crew_closed": return `${job} waits ${lasting(length)} for ${machine} and the crew ${step.crew} to be at work together.${stops(step)}`;
    case "no_pause": return `${job} cannot pause on ${machine}, and waits ${lasting(length)} for an opening that is long enough.${stops(step)}`;
    case "tied": return `${job} waits ${lasting(length)} at ${machine}: a little earlier, work that is tied to it would fall in closed time.`;
    case "slack": return `${job} waits ${lasting(length)} at ${machine} by the plan's choice: no rule requires it.`;
  }
}

function changeover(row, place) {
  if (!place) return "";
  const before = plan.jobs[row.slots[place - 1].job], after = plan.jobs[row.slots[place].job];
  const families = before.family !== null && after.family !== null && before.family !== after.family;
  return ` after ${before.name}` + (families ? ` (${before.family} to ${after.family})` : "");
}

// The time up to the job's end, by what it went on. Links that lead back in time make the parts overlap.
function shares(job, links) {
  const sums = new Map();
  const count = (label, time) => Math.abs(time) > 1e-6 && sums.set(label, (sums.get(label) ?? 0) + time);
  for (const step of links) {
    const { reason, slot, begin, end } = step, down = within(plan.rows[step.row].down, begin, end);
    if (reason === "processing" || reason === "preparation") {
      const processing = slot.job === job ? "its own processing" : "other jobs' processing";
      count(reason === "processing" ? processing : "setups and changeovers", worked(step));
      count(SHARES.down, down);
      count(SHARES.closed, end - begin - worked(step) - down);
    } else if (["closed", "crew_closed", "no_pause"].includes(reason)) {
      count(SHARES.down, down);
      count(SHARES[reason], end - begin - down);
    } else count(SHARES[reason] ?? "less the overlap of these", end - begin);
  }
  return [...sums].sort((a, b) => b[1] - a[1]).map(([label, time]) => `${label}: ${lasting(Math.abs(time))}`);
}

function tell(job, links, onPick) {
  panel.hidden = job === null;
  if (job === null) return;
  const element = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
  const { name, late } = plan.jobs[job];
  panel.querySelector("h2").textContent = `Why ${name} ends at ${when(links[0].end)}` + (late ? `, ${lasting(late)} late` : "");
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
