// Corrections, as regions for `anonymizer run --regions`. An edit is the regions to add to a file, and those to remove.
// In a clip, a kept box is this much larger on each side, so that a rerun finds the same thing within it.
const KEEP_MARGIN = 0.1;
const undoable = [];

const regionKey = ({ box, kind, frame, last_frame }) => `${box} ${kind} ${frame} ${last_frame}`;
const isCover = (region) => region.kind === "face" || region.kind === "obscure";
const holdsIn = (region, frame) => frame >= (region.frame ?? 0) && frame <= (region.last_frame ?? region.frame ?? Infinity);
const meet = ([x, y, width, height], [left, top, across, down]) =>
  x < left + across && left < x + width && y < top + down && top < y + height;

function without(regions, others) {
  const keys = new Set(others.map(regionKey));
  return regions.filter((region) => !keys.has(regionKey(region)));
}

const addedNow = (row) => without(row.added, row.before);
const removedNow = (row) => without(row.before, row.added);
const editedRows = () => rows.filter((row) => row.added !== row.before && addedNow(row).length + removedNow(row).length);
const lapsedOf = (row) => without(row.lapsed ?? [], row.added);

function grown([x, y, width, height], across, down) {
  const [left, top] = [Math.max(x - across, 0), Math.max(y - down, 0)];
  return [left, top, x + width + across - left, y + height + down - top];
}

// Where a finding is: one box in a picture, and a box for each frame of its track in a clip.
const placesOf = (finding) => finding.places ?? [{ box: finding.box, frame: finding.frame }];

// A track that is replaced in some frames and covered in others is two findings.
function wholeTrackOf(finding) {
  if (finding.track === undefined) return placesOf(finding);
  const parts = finding.row.findings.filter(({ kind, track }) => kind === finding.kind && track === finding.track);
  return parts.flatMap(placesOf).sort((one, other) => one.frame - other.frame);
}

function coverEdit(finding) {
  const places = placesOf(finding);
  if (finding.state === "missed") return { add: places.map((place) => ({ ...place, kind: "face" })) };
  if (finding.state !== "kept") return null;
  if (finding.consents) return { add: places.map((place) => ({ ...place, kind: "obscure" })) };
  const byFrame = new Map(places.map((place) => [place.frame ?? 0, place.box]));
  const framesOf = (keep) => (keep.frame !== undefined && keep.last_frame === undefined ? [keep.frame] : [...byFrame.keys()]);
  const shelters = (keep) => framesOf(keep).some((at) => holdsIn(keep, at) && byFrame.has(at) && meet(keep.box, byFrame.get(at)));
  const remove = finding.row.before.filter((region) => region.kind === "keep" && shelters(region));
  return remove.length ? { remove } : { add: places.map((place) => ({ ...place, kind: "obscure" })) };
}

// Each distinct `redraw` region gives another face, so a second request has a slightly larger box than the first.
function anotherEdit(finding) {
  if (!finding.redraws) return null;
  for (let more = 0; ; more++) {
    const add = [{ box: grown(finding.box, more, more), kind: "redraw", frame: finding.frame }];
    if (without(add, finding.row.before).length) return { add };
  }
}

// This edit publishes original pixels. Only `askToKeep` makes it.
function keepEdit(finding) {
  if (finding.state !== "covered" && finding.state !== "new") return null;
  const drawn = (region) => isCover(region) && `${region.box}` === `${finding.box}` && holdsIn(region, finding.frame ?? 0);
  const remove = finding.row.before.filter(drawn), margin = finding.places ? KEEP_MARGIN : 0;
  if (remove.length) return { remove };
  const around = (box) => grown(box, Math.ceil(margin * box[2]), Math.ceil(margin * box[3]));
  return { add: wholeTrackOf(finding).map(({ box, frame }) => ({ box: around(box), kind: "keep", frame })) };
}

function isMade(row, edit) {
  if (!edit || row.added === row.before) return false;
  const { add = [], remove = [] } = edit;
  return !without(add, row.added).length && without(remove, row.added).length === remove.length;
}

function apply(row, { add = [], remove = [] }) {
  undoable.push([row, row.added]);
  row.added = [...without(row.added, [...add, ...remove]), ...add];
  refresh();
}

const revert = (row, { add, remove }) => apply(row, { add: remove, remove: add });
const toggle = (row, edit) => (isMade(row, edit) ? revert : apply)(row, edit);

function undo() {
  const [row, added] = undoable.pop();
  row.added = added;
  refresh();
}

// What this round has asked for a finding, if anything.
function correctionOf(finding) {
  if (finding.row.added === finding.row.before) return undefined;
  const choices = [
    { edit: keepEdit(finding), label: "Will be uncovered", short: "Original", exposes: true },
    { edit: coverEdit(finding), label: "Will be covered", short: "Cover" },
    { edit: anotherEdit(finding), label: "Will get another face", short: "Another face" },
  ];
  return choices.find(({ edit }) => isMade(finding.row, edit));
}

// `contents` ties each file's regions to the picture that they were drawn on.
function regionsFile() {
  const named = (row, regions) => regions.map((region) => ({ file: row.name, ...region }));
  const tied = rows.filter((row) => row.content && (row.added.length || row.before.length));
  return {
    version: 1,
    regions: rows.flatMap((row) => named(row, row.added)),
    dropped: editedRows().flatMap((row) => named(row, removedNow(row).filter((region) => region.kind !== "keep"))),
    contents: Object.fromEntries(tied.map((row) => [row.name, row.content])),
  };
}
