"use strict";
// The page's data, and what the browser remembers of it between visits.
// Names come from a file system, so they only ever reach the page as text nodes.
const $ = (id) => document.getElementById(id);
const { id: folderId, groups, rows, rerun } = JSON.parse($("data").textContent);
const STORED = `anonymizer-review-1-${folderId}`;
// An output that has been made again has another key, and so counts as not yet seen.
const keyOf = (row) => `${row.digest ?? row.group} ${row.name}`;
const sameRegion = (one, other) => ["box", "kind", "frame", "last_frame"].every((key) => `${one[key]}` === `${other[key]}`);

function recalled() {
  try {
    return JSON.parse(localStorage.getItem(STORED)) ?? {};
  } catch {
    return {};
  }
}

const state = { group: "all", page: 0, viewing: null, seen: [], drawn: {}, ...recalled() };
const known = new Set(rows.map(keyOf));
const seen = new Set(state.seen.filter((key) => known.has(key)));
for (const row of rows) {
  row.before = row.added;
  row.added = state.drawn[keyOf(row)] ?? structuredClone(row.added);
}

function isEdited(row) {
  return row.added.length !== row.before.length || row.added.some((one, index) => !sameRegion(one, row.before[index]));
}

function remember() {
  state.seen = [...seen];
  state.drawn = Object.fromEntries(rows.filter(isEdited).map((row) => [keyOf(row), row.added]));
  try {
    localStorage.setItem(STORED, JSON.stringify(state));
  } catch {
    // A private window has no storage. The page works without.
  }
}

// For `anonymizer run --regions`. `contents` ties each file's regions to the picture that they were drawn on.
function regionsFile() {
  const named = (row, regions) => regions.map((region) => ({ file: row.name, ...region }));
  const gone = (row) => row.before.filter((one) => one.kind !== "keep" && !row.added.some((now) => sameRegion(one, now)));
  const tied = rows.filter((row) => row.content && (row.added.length || row.before.length));
  return {
    version: 1,
    regions: rows.flatMap((row) => named(row, row.added)),
    dropped: rows.flatMap((row) => named(row, gone(row))),
    contents: Object.fromEntries(tied.map((row) => [row.name, row.content])),
  };
}

function lapsedOf(row) {
  return (row.lapsed ?? []).filter((one) => !row.added.some((now) => sameRegion(one, now)));
}
