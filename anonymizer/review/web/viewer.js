// The picture view: one file, its boxes, and what can be done with the selected one.
const STATES = {
  missed: "Possible miss", kept: "Left as the original", lapsed: "Kept in an earlier run",
  covered: "Covered", new: "New face", yours: "Your correction",
};
// A box that is added by key takes this share of the stage, and moves or grows by this share of its side.
const KEYED_SHARE = 0.25, KEYED_STEP = 0.125;
// `selected` is a finding, or one of the file's regions.
const viewer = { row: null, files: [], selected: null, showsOriginal: true };

const isFinding = (item) => Boolean(item?.row);
const isLapsed = (item) => Boolean(viewer.row.lapsed?.includes(item)) && !viewer.row.added.includes(item);
const isFreshCover = (item) => Boolean(item) && !isFinding(item) && isCover(item) && without([item], viewer.row.before).length > 0;

function stateOf(item) {
  if (!isFinding(item)) return isLapsed(item) ? "lapsed" : isCover(item) ? "yours" : "kept";
  const correction = correctionOf(item);
  return !correction ? item.state : correction.exposes ? "kept" : "yours";
}

// The findings, and the regions that no finding stands for. What may show a person comes first, the rest from left to right.
function listItems(row) {
  const implied = row.findings.flatMap((finding) => correctionOf(finding)?.edit.add ?? []);
  const boxes = new Set(row.findings.map((finding) => `${finding.box}`));
  const applied = row.before.filter((region) => boxes.has(`${region.box}`));
  const regions = without([...row.added, ...lapsedOf(row)], [...implied, ...applied]).filter((region) => region.kind !== "redraw");
  const urgent = (item) => item.state === "missed" || item.state === "kept";
  const items = [...row.findings, ...regions].sort((one, other) => urgent(other) - urgent(one) || one.box[0] - other.box[0]);
  return new Map(items.map((item) => [item, stateOf(item)]));
}

function boxNow(item) {
  if (!item.places) return holdsIn(item, shownFrame()) ? item.box : undefined;
  item.byFrame ??= new Map(item.places.map(({ frame, box }) => [frame, box]));
  return item.byFrame.get(shownFrame());
}

// Small boxes lie on top, so that each can be clicked.
function showBoxes() {
  if (!view.size || !viewer.items) return;
  const shown = [...viewer.items].filter(([item]) => boxNow(item)).sort(([one], [other]) => areaOf(other.box) - areaOf(one.box));
  panes().forEach((pane, index) => {
    const boxes = shown.filter(([item]) => !index || item === viewer.selected).map(([item, state]) =>
      Object.assign(boxElement(item === viewer.selected ? `${state} selected` : state, boxNow(item)), { item }));
    pane.querySelector(".boxes").replaceChildren(...boxes);
  });
}

function describe(item) {
  if (!item) {
    const unshown = viewer.row.counts.unshown ? " Part of this file is not shown here, so open the file itself too." : "";
    return ["Drag over a missed face", `Scroll to zoom, and drag with Shift to move. Click a box to correct it.${unshown}`];
  }
  if (isFinding(item)) {
    const correction = correctionOf(item);
    return [correction ? `✓ ${correction.label}` : item.title, item.why];
  }
  const frames = item.frame === undefined ? "" : ` It holds from frame ${item.frame} to ${item.last_frame ?? item.frame}.`;
  if (isLapsed(item)) return [STATES.lapsed, `An earlier run kept this. The last run was not told to, so it is covered now.${frames}`];
  if (!isCover(item)) return [STATES.kept, `Whatever is in this box is published as it is.${frames}`];
  if (!isFreshCover(item)) return ["Covered in an earlier round", `Every later run covers it too.${frames}`];
  const effect = item.kind === "face" ? "It gets a new face, or is blurred if none fits." : "The whole box is blurred.";
  return ["✓ Will be covered", `${effect}${frames} Shift and the arrows move it. E enlarges it, and R reduces it.`];
}

function showLegend() {
  const states = [...viewer.items.values()];
  $("legend").replaceChildren(...Object.entries(STATES).flatMap(([state, name]) => {
    const count = sum(states, (one) => one === state);
    return count ? [element("li", "", element("span", `sign ${state}`), name, element("span", "", number(count)))] : [];
  }));
}

function updateViewer() {
  const { row } = viewer;
  viewer.items = listItems(row);
  if (!viewer.items.has(viewer.selected)) viewer.selected = null;
  [$("what").textContent, $("why").textContent] = describe(viewer.selected);
  if (clip) showTimeline(row);
  showLegend();
  showBoxes();
}

function select(item) {
  viewer.selected = item;
  updateViewer();
  updateButtons();
}

function goTo(item) {
  if (clip) seek(item.frame ?? 0);
  zoomTo(item.box);
  select(item);
}

// After the last box comes the whole picture.
function stepThroughBoxes(by) {
  const stops = [null, ...viewer.items.keys()], item = stops.at((stops.indexOf(viewer.selected) + by) % stops.length);
  if (item) return goTo(item);
  setView(view.centre, 0);
  select(null);
}

// In a clip, a new cover holds for a second at first.
function addCover(box) {
  const last_frame = clip && Math.min(clip.frame + Math.round(viewer.row.output.clip.rate), clip.length - 1);
  viewer.selected = { box, kind: "face", ...(clip && { frame: clip.frame, last_frame }) };
  $("stage").classList.remove("plain");
  apply(viewer.row, { add: [viewer.selected] });
}

function squareInPicture(centre, wanted) {
  const side = Math.round(clamp(wanted, 4, Math.min(...view.size)));
  return [...centre.map((at, axis) => Math.round(clamp(at - side / 2, 0, view.size[axis] - side))), side, side];
}

const addCoverInMiddle = () => addCover(squareInPicture(view.centre, (KEYED_SHARE * Math.min(...paneSize())) / view.scale));

function changeSelected(changes) {
  const old = viewer.selected;
  viewer.selected = { ...old, ...changes };
  apply(viewer.row, { remove: [old], add: [viewer.selected] });
}

// `move` and `growth` are in steps.
function nudgeSelected(move, growth = 0) {
  const { box } = viewer.selected, step = Math.ceil(KEYED_STEP * Math.min(box[2], box[3]));
  const sides = [0, 1].map((axis) => clamp(box[axis + 2] + 2 * growth * step, 4, view.size[axis]));
  const corner = [0, 1].map((axis) => clamp(box[axis] + (move[axis] - growth) * step, 0, view.size[axis] - sides[axis]));
  changeSelected({ box: [...corner, ...sides] });
}

function setSpan(one, other) {
  changeSelected({ frame: Math.min(one, other), last_frame: Math.max(one, other) });
}

function toggleOriginal() {
  viewer.showsOriginal = !viewer.showsOriginal;
  $("stage").lastChild.hidden = !viewer.showsOriginal;
  keepView();
  showBoxes();
}

function showFile(row, finding) {
  const { output } = row, original = row.original && !row.original.note && !row.original.clip === !output.clip ? row.original : null;
  Object.assign(viewer, { row, selected: null, items: null });
  [view.size, clip, stored.viewing] = [null, null, row.name];
  $("title").textContent = row.name;
  $("position").textContent = `${number(viewer.files.indexOf(row) + 1)} of ${number(viewer.files.length)}`;
  $("timeline").hidden = !output.clip;
  if (output.note) {
    $("stage").replaceChildren(element("p", "blank", output.note));
    row.seen = true;
    return refresh();
  }
  const mediaOf = (picture) => (picture.clip ? videoOf(picture) : Object.assign(new Image(), { src: picture.url, alt: "" }));
  const media = [output, original].filter(Boolean).map(mediaOf);
  $("stage").replaceChildren(...media.map((one, index) => paneOf(one, original && ["Output", "Original"][index])));
  if (original) $("stage").lastChild.hidden = !viewer.showsOriginal;
  const ready = () => {
    if (!media[0].isConnected) return;
    view.size = output.size ?? [media[0].naturalWidth, media[0].naturalHeight];
    row.seen = true;
    setView([0, 0], 0);
    if (finding) goTo(finding);
    refresh();
  };
  media[0].onload = ready;
  media[0].onerror = () => {
    if (media[0].isConnected) $("stage").replaceChildren(element("p", "blank", "The picture cannot be loaded. Has it been moved?"));
  };
  if (output.clip) {
    openClip(row, media);
    ready();
  } else refresh();
}

function openViewer(row, finding) {
  viewer.files = wall.items.includes(row) ? wall.items : outputs;
  $("viewer").showModal();
  $("stage").focus();
  showFile(row, finding);
}

const neighbour = (by) => viewer.files[viewer.files.indexOf(viewer.row) + by];

function closeViewer() {
  const place = wall.items.indexOf(viewer.row);
  [viewer.row, viewer.selected, view.size, clip, stored.viewing] = [null, null, null, null, null];
  $("stage").replaceChildren();
  $("viewer").close();
  showStep(wall.step, place < 0 ? wall.cursor : place);
}

$("viewer").onclose = () => viewer.row && !$("viewer").open && closeViewer();
