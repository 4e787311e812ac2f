// The plan's data with names for its parts, and its times as text.
const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const rounded = (value) => String(+value.toFixed(4));
const whole = (begin, end) => (end > begin ? [[begin, end]] : []);

// Only a slot that meets closed time comes with the last four parts.
for (const row of plan.rows) {
  row.slots = row.slots.map(([job, setupStart, setupEnd, start, end, leaves, preparation, processing, preparing, working]) => ({
    job, setupStart, setupEnd, start, end, leaves,
    preparation: preparation ?? setupEnd - setupStart,
    processing: processing ?? end - start,
    preparing: preparing ?? whole(setupStart, setupEnd),
    working: working ?? whole(start, end),
  }));
  for (const [place, extra] of Object.entries(row.extras)) Object.assign(row.slots[place], extra);
  row.bands?.forEach((band, place) => (row.slots[place].band = band));
  row.loads.forEach(([first, count, longest, fill], number) => {
    const load = { number: number + 1, first, slots: row.slots.slice(first, first + count), longest, fill };
    for (const slot of load.slots) slot.load = load;
  });
}
for (const crew of plan.staffing) crew.steps = crew.steps.map(([begin, end, members, busy, shifts]) => ({ begin, end, members, busy, shifts }));

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const names = (slots, most) => slots.slice(0, most).map((slot) => plan.jobs[slot.job].name).join(", ") + (slots.length > most ? ` and ${slots.length - most} more` : "");
const staffingAt = (crew, time) => plan.staffing.find((each) => each.crew === crew).steps.findLast((step) => step.begin <= time);

const within = (pieces, begin, end) => pieces.reduce((sum, [from, to]) => sum + Math.max(0, Math.min(to, end) - Math.max(from, begin)), 0);

function link(number) {
  const [reason, row, place, end, previous, crew, part, shortAt] = plan.links[number];
  const origin = plan.now !== null && end >= plan.now ? plan.now : 0;
  const begin = previous < 0 ? origin : plan.links[previous][3];
  return { reason: plan.reasons[reason], row, place, slot: plan.rows[row].slots[place], begin, end, previous, crew: plan.crews[crew], part, shortAt };
}

const moment = (time) => new Date(Date.parse(plan.start + "Z") + Math.round(time * plan.seconds) * 1000);

function when(time) {
  if (!plan.start) return rounded(time);
  return (plan.weekdays ? DAYS[moment(time).getUTCDay()] + " " : "") + moment(time).toISOString().slice(0, 16).replace("T", " ");
}

// Midnight is the end of the day before.
function dueBy(time) {
  if (!plan.start || moment(time).getTime() % 86400000) return when(time);
  return when(time - 86400 / plan.seconds).replace("00:00", "24:00");
}

// Time on the clock, in days and hours once it is that long.
function delay(time) {
  const hours = Math.round((time * plan.seconds) / 3600);
  if (!plan.unit || time * plan.seconds < 86400) return lasting(time);
  return Math.floor(hours / 24) + " d" + (hours % 24 ? ` ${hours % 24} h` : "");
}

function briefly(time) {
  if (!plan.start) return rounded(time);
  const date = moment(time);
  return `${DAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.toISOString().slice(11, 16)}`;
}

function lasting(time) {
  if (plan.unit !== "minutes" || time < 60) return rounded(time) + ({ seconds: " s", minutes: " min", hours: " h", days: " d" }[plan.unit] ?? "");
  return Math.floor(time / 60) + " h" + (time % 60 ? " " + rounded(time % 60) + " min" : "");
}
