"use strict";
// Names come from a file system, so they only ever reach the page as text nodes.
const PAGE = 60;
const $ = (id) => document.getElementById(id);
const { groups, rows } = JSON.parse($("data").textContent);
let group = "all", listed = rows, page = 0, current = 0, unsaved = false;

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function place(box, [x, y, width, height], [across, down]) {
  const share = (length, whole) => `${(100 * length) / whole}%`;
  Object.assign(box.style, {
    left: share(x, across), top: share(y, down), width: share(width, across), height: share(height, down),
  });
  return box;
}

function frame(row, picture, drawable) {
  const holder = element("div", "frame");
  if (picture.document) return element("small", "", "A document: open it to see its pictures.");
  if (picture.video) {
    holder.append(Object.assign(element("video"), { src: picture.url, controls: drawable, preload: "metadata" }));
    return holder;
  }
  const image = Object.assign(element("img"), { loading: "lazy", decoding: "async", draggable: false });
  image.onerror = () => holder.replaceChildren(element("small", "", "The picture is not where the report says."));
  image.onload = () => {
    const size = picture.size ?? [image.naturalWidth, image.naturalHeight];
    for (const face of row.faces) {
      const box = place(element("div", `box ${face[4]}`), face, size);
      box.title = face.slice(4).filter(Boolean).join(", ");
      box.face = face;
      holder.append(box);
    }
    holder.append(...row.added.map((region) => place(element("div", `box added ${region.kind}`), region.box, size)));
    if (drawable) holder.onpointerdown = (event) => draw(event, row, holder, size);
  };
  image.src = picture.url;
  holder.append(image);
  return holder;
}

function draw(down, row, holder, size) {
  const point = (event) => {
    const { left, top, width, height } = holder.getBoundingClientRect();
    const shares = [(event.clientX - left) / width, (event.clientY - top) / height];
    return shares.map((share, axis) => Math.round(Math.min(Math.max(share, 0), 1) * size[axis]));
  };
  const [x0, y0] = point(down), outline = element("div", "box added");
  const box = (event) => {
    const [x, y] = point(event);
    return [Math.min(x, x0), Math.min(y, y0), Math.abs(x - x0), Math.abs(y - y0)];
  };
  holder.setPointerCapture(down.pointerId);
  holder.onpointermove = (event) => holder.append(place(outline, box(event), size));
  holder.onpointerup = (event) => {
    holder.onpointermove = holder.onpointerup = null;
    outline.remove();
    if (Math.min(...box(event).slice(2)) >= 3) row.added.push({ file: row.name, box: box(event), kind: $("kind").value });
    else if (down.target.face) toggleKeep(row, down.target.face.slice(0, 4));
    else return;
    changed();
    view(current);
  };
}

// A click on a box says that it is wrong: it takes back the region that lies just there, or else keeps what it covers.
function toggleKeep(row, box) {
  const others = row.added.filter((region) => String(region.box) !== String(box));
  row.added = others.length < row.added.length ? others : [...others, { file: row.name, box, kind: "keep" }];
}

function regions() {
  return rows.flatMap((row) => row.added);
}

function changed() {
  unsaved = true;
  $("save").disabled = false;
  $("save").textContent = `Save regions (${regions().length})`;
}

function view(index) {
  current = Math.min(Math.max(index, 0), listed.length - 1);
  const row = listed[current], pictures = [row.output, row.original].filter(Boolean);
  $("title").textContent = `${current + 1} of ${listed.length}: ${row.name}`;
  $("stage").replaceChildren(...pictures.map((picture) => frame(row, picture, true)), row.reason ?? "");
  if (!$("viewer").open) $("viewer").showModal();
}

function card(row, index) {
  const button = element("button", `card ${row.group}`);
  const reasons = new Set(row.faces.map((face) => face[6]).filter(Boolean));
  const counted = (count, noun) => (count ? `${count} ${noun}${count > 1 ? "s" : ""}` : "");
  const plates = row.faces.filter((face) => face[4] === "plate").length;
  const faces = [counted(row.faces.length - plates, "face"), counted(plates, "plate")].filter(Boolean).join(", ");
  if (row.output) button.append(frame(row, row.output, false));
  button.append(row.name, element("small", "", [row.group, row.reason, faces, ...reasons].filter(Boolean).join(" · ")));
  button.onclick = () => view(index);
  return button;
}

function show(wanted) {
  const pages = Math.max(1, Math.ceil(listed.length / PAGE));
  page = Math.min(Math.max(wanted, 0), pages - 1);
  const first = page * PAGE;
  $("cards").replaceChildren(...listed.slice(first, first + PAGE).map((row, index) => card(row, first + index)));
  $("page").textContent = `Page ${page + 1} of ${pages}`;
}

function turn(by) {
  show(page + by);
  scrollTo(0, 0);
}

function filter() {
  const text = $("search").value.toLowerCase();
  listed = rows.filter((row) => ["all", row.group].includes(group) && row.name.toLowerCase().includes(text));
  for (const button of $("groups").children) button.setAttribute("aria-pressed", button.value === group);
  show(0);
}

for (const name of ["all", ...groups]) {
  const count = rows.filter((row) => ["all", row.group].includes(name)).length;
  const button = Object.assign(element("button", "", `${name} (${count})`), { value: name });
  button.onclick = () => { group = name; filter(); };
  if (count) $("groups").append(button);
}
$("search").oninput = filter;
$("boxes").onchange = () => document.body.classList.toggle("plain");
$("zoom").onchange = () => $("stage").classList.toggle("zoomed");
$("earlier").onclick = () => turn(-1);
$("later").onclick = () => turn(1);
$("previous").onclick = () => view(current - 1);
$("next").onclick = () => view(current + 1);
$("close").onclick = () => $("viewer").close();
$("viewer").onclose = () => show(Math.floor(current / PAGE));
$("undo").onclick = () => { listed[current].added.pop(); changed(); view(current); };
$("save").onclick = () => {
  const file = new Blob([JSON.stringify({ version: 1, regions: regions() }, null, 1)], { type: "application/json" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: "regions.json" }).click();
  unsaved = false;
};
onkeydown = (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!by || event.target.matches("#search, select")) return;
  if ($("viewer").open) view(current + by);
  else turn(by);
};
onbeforeunload = (event) => { if (unsaved) event.preventDefault(); };
filter();
