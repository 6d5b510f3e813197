"use strict";
// The page's data, what the browser remembers of it between visits, and small helpers for the other scripts.
//
// A row is a file. Its `findings` have a box, a kind, and a state: missed, kept, covered or new.
// Its `before` are the regions of earlier rounds, and its `added` are those regions with this round's corrections.
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const rows = data.rows;

// File names come from outside, so all text reaches the page through here, as text nodes.
function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

const number = (count) => count.toLocaleString("en");
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);
const areaOf = ([, , width, height]) => width * height;

const STORAGE_KEY = `anonymizer-review-1-${data.id}`;
// An output that has been made again has another key, and so counts as not yet seen.
const keyOf = (row) => `${row.digest ?? row.status} ${row.name}`;

function recalled() {
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? {};
  } catch {
    return {};
  }
}

const stored = { step: null, viewing: null, seen: [], checked: {}, drawn: {}, saved: null, ...recalled() };
const seenKeys = new Set(stored.seen);
for (const row of rows) {
  const checked = new Set(stored.checked[keyOf(row)]);
  row.findings ??= [];
  row.before = row.added ?? [];
  row.added = stored.drawn[keyOf(row)] ?? row.before;
  row.seen = seenKeys.has(keyOf(row));
  row.findings.forEach((finding, index) => Object.assign(finding, { row, seen: checked.has(index) }));
}

function remember() {
  const seenOf = (row) => row.findings.flatMap((finding, index) => (finding.seen ? [index] : []));
  const begun = rows.filter((row) => row.findings.some((finding) => finding.seen));
  stored.seen = rows.filter((row) => row.seen).map(keyOf);
  stored.checked = Object.fromEntries(begun.map((row) => [keyOf(row), seenOf(row)]));
  stored.drawn = Object.fromEntries(editedRows().map((row) => [keyOf(row), row.added]));
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(stored));
  } catch {
    // A private window has no storage. The page works without.
  }
}
