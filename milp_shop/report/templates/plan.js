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
  for (const [place, change] of Object.entries(row.changes)) Object.assign(row.slots[place], change);
}

const within = (pieces, begin, end) => pieces.reduce((sum, [from, to]) => sum + Math.max(0, Math.min(to, end) - Math.max(from, begin)), 0);

function link(number) {
  const [reason, row, place, end, previous, crew] = plan.links[number];
  const origin = plan.now !== null && end >= plan.now ? plan.now : 0;
  const begin = previous < 0 ? origin : plan.links[previous][3];
  return { reason: plan.reasons[reason], row, place, slot: plan.rows[row].slots[place], begin, end, previous, crew: plan.crews[crew] };
}

const moment = (time) => new Date(Date.parse(plan.start + "Z") + Math.round(time * plan.seconds) * 1000);

function when(time) {
  if (!plan.start) return rounded(time);
  return (plan.weekdays ? DAYS[moment(time).getUTCDay()] + " " : "") + moment(time).toISOString().slice(0, 16).replace("T", " ");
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
