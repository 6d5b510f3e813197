// The steps of a review. Each is a wall of tiles, shown one screen at a time.
const GAP = 10, CROP_CELL = [124, 150];
const outputs = rows.filter((row) => row.output), problems = rows.filter((row) => !row.output);
const findingsIn = (state) => rows.flatMap((row) => row.findings.filter((finding) => finding.state === state));
const largestFirst = (findings) => findings.sort((one, other) => areaOf(other.box) - areaOf(one.box));

// `cell` is the least width and height of a tile.
const steps = [
  {
    name: "missed", title: "Possible misses", tile: findingTile, cell: CROP_CELL,
    task: "The marked places nearly counted as a face, and are unchanged. Click each one that shows a person. The likeliest come first.",
    nothing: "Nothing nearly counted as a face. A face can be missed all the same, so look at the whole pictures too.",
    items: findingsIn("missed").sort((one, other) => other.score - one.score),
  },
  {
    name: "kept", title: "Real faces kept", tile: findingTile, cell: CROP_CELL,
    task: "These are published as they are, because somebody asked for that. Click any that should be covered after all.",
    items: largestFirst(findingsIn("kept")),
  },
  {
    name: "covered", title: "Covered", tile: findingTile, cell: CROP_CELL,
    task: "Look for a blur or a blank that leaves part of a face or a name, or that spoils something else. Click one to see it in its picture.",
    items: largestFirst(findingsIn("covered")),
  },
  {
    name: "new", title: "New faces", tile: findingTile, cell: CROP_CELL,
    task: "The marked faces are not real. Click one that looks wrong, or too much like the person, to ask for another.",
    items: largestFirst(findingsIn("new")),
  },
  {
    name: "pictures", title: "Whole pictures", tile: pictureTile, cell: [230, 200],
    task: "Open each picture, and drag over any face that was missed. The likeliest pictures come first.",
    nothing: "No file matches.",
    items: outputs,
  },
  {
    name: "problems", title: "No output", tile: problemTile, cell: [Infinity, 64],
    task: "This run wrote nothing for these files. Do not publish their originals in their place.",
    items: problems,
  },
].filter((step) => step.items.length || (step.name === "missed" && outputs.length));

// `first` is the first item on the screen, and `cursor` the one that keys act on. After the last step, `step` is null.
const wall = { step: null, items: [], first: 0, cursor: 0, columns: 1, size: 1 };
const onScreen = () => wall.items.slice(wall.first, wall.first + wall.size);
const unseenIn = (step) => sum(step.items, (item) => !item.seen);
const caption = () => element("span", "caption", element("b"), element("span"));
const baseName = (row) => row.name.split(/[\\/]/).at(-1);

function setCaption(tile, first, second) {
  const [strong, quiet] = tile.querySelector(".caption").children;
  [strong.textContent, quiet.textContent] = [first, second];
}

function findingTile(finding) {
  const { row } = finding, opener = element("span", "badge opener", "View");
  const tile = element("button", "tile", crop(row.output, finding), caption(), opener);
  opener.ariaHidden = true; // The keyboard has V for it.
  const edit = coverEdit(finding) ?? (finding.state === "new" ? anotherEdit(finding) : null);
  tile.title = `${row.name}\n${finding.why}`;
  tile.onclick = (event) => {
    if (edit && event.target !== opener) toggle(row, correctionOf(finding)?.edit ?? edit);
    else openViewer(row, finding);
  };
  tile.update = () => {
    const correction = correctionOf(finding);
    tile.classList.toggle("corrected", Boolean(correction));
    tile.classList.toggle("exposed", Boolean(correction?.exposes));
    if (edit) tile.setAttribute("aria-pressed", Boolean(correction));
    // The wall of covered places has room for a reason and a name. The other walls give that room to the faces.
    const label = correction ? `✓ ${correction.short}` : finding.label;
    setCaption(tile, label, label && finding.state !== "covered" ? "" : baseName(row));
  };
  return tile;
}

function summaryOf(row) {
  const { missed, kept, covered, new: replaced, unshown } = row.counts, lapsed = lapsedOf(row).length;
  const parts = [
    kept && `${number(kept)} kept`,
    lapsed && `${number(lapsed)} no longer kept`,
    missed && counted(missed, "possible miss", "possible misses"),
    replaced && counted(replaced, "new face"),
    covered && `${number(covered)} covered`,
    unshown && `${number(unshown)} not shown`,
  ];
  return parts.filter(Boolean).join(" · ") || "Nothing was found";
}

function pictureTile(row) {
  const badge = element("span", "badge");
  const preview = row.output.note ? element("span", "blank", row.output.note) : crop(row.output);
  const tile = element("button", "tile whole", preview, caption(), badge);
  tile.title = row.name;
  tile.onclick = () => openViewer(row);
  tile.update = () => {
    const isEdited = addedNow(row).length + removedNow(row).length > 0;
    badge.textContent = [row.output.clip && "Video", isEdited ? "✓ Corrected" : row.seen && "✓ Seen"].filter(Boolean).join(" · ");
    badge.hidden = !badge.textContent;
    setCaption(tile, row.name, summaryOf(row));
  };
  return tile;
}

function problemTile(row) {
  const texts = [element("span", "", capitalised(row.status)), element("b", "", row.name), element("span", "", row.reason ?? "")];
  return Object.assign(element("div", `problem ${row.status}`, ...texts), { title: `${row.name}\n${row.reason}`, tabIndex: 0 });
}

function message(title, text, ...more) {
  return element("div", "message", element("h2", "", title), element("p", "", text), ...more);
}

function ending() {
  const unfinished = steps.find(unseenIn), left = sum(steps, unseenIn);
  const next = editedRows().length ? "Save your corrections, and run the command that applies them." : "You have made no corrections.";
  if (!unfinished) return message("You have seen everything", next);
  const resume = Object.assign(element("button", "", `Go to “${unfinished.title}”`), { onclick: () => showStep(unfinished) });
  return message(`${number(left)} left to see`, next, resume);
}

function showScreen(cursor) {
  const { step } = wall, holder = $("wall"), [width, height] = step?.cell ?? [Infinity, Infinity];
  const fitting = (room, least) => Math.max(1, Math.floor((room + GAP) / (least + GAP)));
  const lines = fitting(holder.clientHeight, height);
  wall.columns = fitting(holder.clientWidth, width);
  wall.size = wall.columns * lines;
  wall.cursor = clamp(cursor, 0, Math.max(wall.items.length - 1, 0));
  wall.first = wall.cursor - (wall.cursor % wall.size);
  holder.style.setProperty("--columns", wall.columns);
  holder.style.setProperty("--rows", lines);
  // A much taller tile would cut off the sides of its crop.
  holder.style.setProperty("--tallest", wall.items.length ? `${1.3 * height}px` : "1fr");
  const tiles = onScreen().map((item, index) =>
    Object.assign(step.tile(item), { item, onfocus: () => (wall.cursor = wall.first + index) }));
  holder.replaceChildren(...(tiles.length ? tiles : [step ? message("Nothing here", step.nothing) : ending()]));
  $("range").textContent = tiles.length
    ? `${number(wall.first + 1)}–${number(wall.first + tiles.length)} of ${number(wall.items.length)}` : "";
  if (document.activeElement !== $("search")) moveCursor(0);
  refresh();
}

function moveCursor(by) {
  const wanted = clamp(wall.cursor + by, wall.first, wall.first + onScreen().length - 1);
  $("wall").children[wanted - wall.first]?.focus();
}

function filtered(step) {
  if (step?.name !== "pictures") return step?.items ?? [];
  const text = $("search").value.toLowerCase();
  return step.items.filter((row) => row.name.toLowerCase().includes(text) && !($("unseen").checked && row.seen));
}

// Without a `cursor`, the wall opens at the first item that has not been seen.
function showStep(step, cursor) {
  Object.assign(wall, { step, items: filtered(step) });
  stored.step = step?.name;
  $("heading").textContent = step?.title ?? "";
  $("task").textContent = step?.task ?? "";
  $("filters").hidden = step?.name !== "pictures";
  showScreen(cursor ?? wall.items.findIndex((item) => !item.seen));
}

// A crop counts as seen once it was painted and the reviewer went on. A whole picture counts only once it was opened.
function nextScreen() {
  for (const tile of wall.step.name === "pictures" ? [] : $("wall").children) {
    if (tile.item && (wall.step.name === "problems" || tile.querySelector(".painted"))) tile.item.seen = true;
  }
  if (wall.first + wall.size < wall.items.length) showScreen(wall.first + wall.size);
  else showStep(steps[steps.indexOf(wall.step) + 1] ?? null);
}

function previousScreen() {
  if (wall.first) showScreen(wall.first - wall.size);
  else showStep(wall.step ? steps[steps.indexOf(wall.step) - 1] : steps.at(-1), Infinity);
}

function updateWall() {
  for (const tile of $("wall").children) tile.update?.();
}
