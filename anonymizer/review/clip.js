// A clip: its boxes as it plays, its tracks on a timeline, and regions over spans of frames.
// A kept box is this much larger on each side, so that a rerun finds the same thing within it.
const KEEP_MARGIN = 0.1;
let playing = null; // the row, its players, and the frame that is shown

// Rows of the timeline are [frame, category, action, track, score, box].
function tracksOf(row) {
  const tracks = new Map();
  for (const one of row.timeline?.boxes ?? []) {
    const name = one[3] === null ? `other ${one[1]} boxes` : `${one[1]} ${one[3] + 1}`;
    if (!tracks.has(name)) tracks.set(name, []);
    tracks.get(name).push(one);
  }
  return tracks;
}

function keepsFor(boxes) {
  return boxes.map(([frame, , , , , [x, y, width, height]]) => {
    const [across, down] = [width, height].map((side) => Math.ceil(KEEP_MARGIN * side));
    const [left, top] = [Math.max(x - across, 0), Math.max(y - down, 0)];
    return { box: [left, top, x + width + across - left, y + height + down - top], kind: "keep", frame };
  });
}

function toggleTrack(row, clicked) {
  const drawn = row.added.find((one) => String(one.box) === String(clicked[5]) && holdsIn(one, clicked[0]));
  const own = clicked[3] === null ? [clicked] : tracksOf(row).get(`${clicked[1]} ${clicked[3] + 1}`);
  const keeps = keepsFor(own), texts = new Set(keeps.map((one) => JSON.stringify(one)));
  const isOwn = ({ box, kind, frame }) => texts.has(JSON.stringify({ box, kind, frame }));
  if (drawn) row.added = row.added.filter((one) => one !== drawn);
  else if (row.added.some(isOwn)) row.added = row.added.filter((one) => !isOwn(one));
  else if (mayKeep(`this track in all its ${own.length} frames`)) row.added = row.added.concat(keeps);
}

// `items` are [first frame, last frame, class]. Those that follow on each other become one bar.
function lane(name, items, length) {
  const holder = element("div", "lane"), runs = [];
  for (const item of items) {
    const last = runs.at(-1);
    if (last && last[2] === item[2] && item[0] >= last[0] && item[0] <= last[1] + 1) last[1] = Math.max(last[1], item[1]);
    else runs.push([...item]);
  }
  for (const [first, last, kind] of runs) {
    const bar = Object.assign(element("button", `run ${kind}`), { title: `${kind}, frames ${first} to ${last}` });
    Object.assign(bar.style, { left: `${(100 * first) / length}%`, width: `${(100 * (last - first + 1)) / length}%` });
    bar.onclick = () => seek(first);
    holder.append(bar);
  }
  holder.append(element("span", "", name));
  return holder;
}

const classOf = ([, category, action]) => (category === "plate" ? "plate" : action);

function showTimeline() {
  const { row, length } = playing, last = row.added.at(-1);
  const found = [...tracksOf(row)].map(([name, own]) => lane(name, own.map((one) => [one[0], one[0], classOf(one)]), length));
  const spans = row.added.map((one) => [one.frame ?? 0, one.last_frame ?? one.frame ?? length - 1, one.kind]);
  $("tracks").replaceChildren(...found, ...(spans.length ? [lane("yours", spans, length)] : []));
  $("span").hidden = last?.last_frame === undefined;
  [$("first").value, $("last").value] = [last?.frame ?? "", last?.last_frame ?? ""];
  showFrame(playing.frame);
}

function showFrame(frame) {
  const { row, players, byFrame, length } = playing;
  playing.frame = $("scrubber").value = frame;
  $("frame").textContent = `Frame ${frame} of 0 to ${length - 1}`;
  const found = (byFrame.get(frame) ?? []).map((one) => [[...one[5], classOf(one), one[4]], () => toggleTrack(row, one)]);
  for (const video of players) showBoxes(video.parentNode, row, row.output.size, frame, found);
}

function seek(wanted) {
  const frame = Math.min(Math.max(wanted, 0), playing.length - 1);
  for (const video of playing.players) {
    video.pause();
    video.currentTime = (frame + 0.5) / playing.rate;
  }
  showFrame(frame);
}

function follow(video) {
  if (playing?.players[0] !== video) return;
  const frame = Math.min(Math.floor(video.currentTime * playing.rate), playing.length - 1);
  $("play").textContent = video.paused ? "Play" : "Pause";
  if (!video.paused && frame !== playing.frame) showFrame(frame);
  requestAnimationFrame(() => follow(video));
}

function setSpan(first, last, done) {
  const within = (frame) => Math.min(Math.max(Math.round(Number(frame)) || 0, 0), playing.length - 1);
  const [frame, last_frame] = [within(first), within(last)].sort((one, other) => one - other);
  Object.assign(playing.row.added.at(-1), { frame, last_frame });
  done();
}

function player(row, picture, done) {
  const holder = element("div", "frame");
  const video = Object.assign(element("video"), { muted: true, playsInline: true, poster: picture.url, preload: "auto" });
  video.classList.toggle("small", Math.max(...picture.size) < SMALL);
  video.append(...picture.clip.sources.map((src) => Object.assign(element("source"), { src })));
  holder.append(video);
  holder.onpointerdown = (event) => {
    seek(playing.frame);
    const last_frame = Math.min(playing.frame + Math.round(playing.rate), playing.length - 1);
    draw(event, row, holder, picture.size, () => ({ frame: playing.frame, last_frame }), done);
  };
  return holder;
}

// The players for a row's output and original. `changed` is called when its regions may have.
function openClip(row, pictures, changed) {
  const done = () => { changed(); showTimeline(); };
  const holders = pictures.map((picture) => player(row, picture, done)), byFrame = new Map();
  for (const one of row.timeline?.boxes ?? []) byFrame.set(one[0], [...(byFrame.get(one[0]) ?? []), one]);
  const players = holders.map((holder) => holder.firstChild), { rate } = row.output.clip;
  playing = { row, players, byFrame, rate, frame: 0, length: row.timeline?.frames ?? 1 };
  players[0].onloadedmetadata = () => {
    playing.length = row.timeline?.frames ?? Math.round(players[0].duration * rate);
    $("scrubber").max = playing.length - 1;
    showTimeline();
  };
  $("scrubber").max = playing.length - 1;
  $("first").onchange = $("last").onchange = () => setSpan($("first").value, $("last").value, done);
  $("until").onclick = () => setSpan($("first").value, playing.frame, done);
  showTimeline();
  follow(players[0]);
  return holders;
}

$("scrubber").oninput = () => seek(Number($("scrubber").value));
$("back").onclick = () => seek(playing.frame - 1);
$("forward").onclick = () => seek(playing.frame + 1);
$("play").onclick = () => (playing.players[0].paused ? playing.players.forEach((one) => one.play()) : seek(playing.frame));
