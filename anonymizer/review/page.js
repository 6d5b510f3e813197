// The cards, the viewer, and saving.
const PAGE = 60;
let listed = rows, current = 0;

function showProgress() {
  const edited = rows.some(isEdited);
  $("seen").textContent = `${seen.size} of ${rows.length} seen`;
  $("save").disabled = !edited;
  $("save").textContent = edited ? `Save regions (${regionsFile().regions.length})` : "Save regions";
  $("rerun").replaceChildren(...(edited ? [`Save the regions. ${rerun.where} `, element("code", "", rerun.command)] : []));
  remember();
}

function changed() {
  $("renew").hidden = !lapsedOf(listed[current]).length;
  showProgress();
}

function redraw() {
  if (playing) showTimeline();
  else view(current);
  changed();
}

function view(index) {
  current = Math.min(Math.max(index, 0), listed.length - 1);
  const row = listed[current], pictures = [row.output, row.original].filter(Boolean), isClip = Boolean(row.output?.clip);
  playing = null;
  $("title").textContent = `${current + 1} of ${listed.length}: ${row.name}`;
  $("timeline").classList.toggle("shown", isClip);
  const shown = isClip ? openClip(row, pictures.filter((one) => one.clip), changed) : pictures.map((one) => still(row, one, redraw));
  $("stage").replaceChildren(...shown, row.reason ?? "");
  if (!$("viewer").open) $("viewer").showModal();
  seen.add(keyOf(row));
  state.viewing = row.name;
  changed();
}

function card(row, index) {
  const button = element("button", `card ${row.group}${seen.has(keyOf(row)) ? " seen" : ""}`);
  const counted = (count, noun) => (count ? `${count} ${noun}${count > 1 ? "s" : ""}` : "");
  const counts = [counted(row.counts[0], "face"), counted(row.counts[1], "plate")].filter(Boolean).join(", ");
  const notes = [row.group, row.output?.clip && "a clip", row.reason, counts, ...row.reasons, counted(lapsedOf(row).length, "lapsed keep")];
  if (row.output) button.append(still(row, row.output));
  button.append(row.name, element("small", "", notes.filter(Boolean).join(" · ")));
  button.onclick = () => view(index);
  return button;
}

function show(wanted) {
  const pages = Math.max(1, Math.ceil(listed.length / PAGE));
  state.page = Math.min(Math.max(wanted, 0), pages - 1);
  const first = state.page * PAGE;
  $("cards").replaceChildren(...listed.slice(first, first + PAGE).map((row, index) => card(row, first + index)));
  $("page").textContent = `Page ${state.page + 1} of ${pages}`;
  showProgress();
}

function turn(by) {
  show(state.page + by);
  scrollTo(0, 0);
}

function filter(page = 0) {
  const text = $("search").value.toLowerCase();
  const wanted = (row) => row.name.toLowerCase().includes(text) && !($("unseen").checked && seen.has(keyOf(row)));
  listed = rows.filter((row) => ["all", row.group].includes(state.group) && wanted(row));
  for (const button of $("groups").children) button.setAttribute("aria-pressed", button.value === state.group);
  show(page);
}

for (const name of ["all", ...groups]) {
  const count = rows.filter((row) => ["all", row.group].includes(name)).length;
  const button = Object.assign(element("button", "", `${name} (${count})`), { value: name });
  button.onclick = () => { state.group = name; filter(); };
  if (count) $("groups").append(button);
  else if (state.group === name) state.group = "all";
}
$("search").oninput = $("unseen").onchange = () => filter();
$("boxes").onchange = () => document.body.classList.toggle("plain");
$("zoom").onchange = () => $("stage").classList.toggle("zoomed");
$("earlier").onclick = () => turn(-1);
$("later").onclick = () => turn(1);
$("previous").onclick = () => view(current - 1);
$("next").onclick = () => view(current + 1);
$("close").onclick = () => $("viewer").close();
$("viewer").onclose = () => {
  playing = state.viewing = null;
  $("stage").replaceChildren();
  show(Math.floor(current / PAGE));
};
$("undo").onclick = () => {
  const row = listed[current], last = row.added.at(-1);
  const isOld = last && last.kind !== "keep" && row.before.some((one) => sameRegion(one, last));
  if (!isOld || confirm("Take back a cover of an earlier round?")) row.added.pop();
  redraw();
};
$("renew").onclick = () => {
  const row = listed[current];
  if (mayKeep("again what was kept here before")) row.added = row.added.concat(lapsedOf(row));
  redraw();
};
$("save").onclick = () => {
  const file = new Blob([JSON.stringify(regionsFile(), null, 1)], { type: "application/json" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: "regions.json" }).click();
};
onkeydown = (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!by || event.target.matches("input:not([type=checkbox]), select")) return;
  if ($("viewer").open) view(current + by);
  else turn(by);
};
filter(state.page);
const left = listed.findIndex((row) => row.name === state.viewing);
if (left >= 0) view(left);
