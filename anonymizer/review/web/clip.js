// A clip in the picture view: playing it, and its tracks on a timeline.
let clip = null; // the open clip's players, its length in frames, and the frame that is shown

const shownFrame = () => clip?.frame ?? 0;

// `spans` are [first frame, last frame, state]. Those that follow on each other become one bar.
function lane(name, spans, item) {
  const runs = [];
  for (const span of spans) {
    const last = runs.at(-1);
    if (last && last[2] === span[2] && span[0] >= last[0] && span[0] <= last[1] + 1) last[1] = Math.max(last[1], span[1]);
    else runs.push([...span]);
  }
  return element("div", "lane", ...runs.map(([first, last, state]) => {
    const bar = element("button", `run ${state}`, `${name}: ${STATES[state].toLowerCase()}`);
    Object.assign(bar.style, { left: `${(100 * first) / clip.length}%`, width: `${(100 * (last - first + 1)) / clip.length}%` });
    return Object.assign(bar, {
      title: `${bar.textContent}, frames ${first} to ${last}`,
      tabIndex: -1,
      onclick: () => {
        seek(first);
        select(item ?? null);
      },
    });
  }));
}

function showTimeline(row) {
  const found = row.findings.map((finding) => {
    const name = capitalised(finding.kind) + (finding.track === undefined ? "" : ` ${finding.track + 1}`);
    return lane(name, placesOf(finding).map(({ frame }) => [frame, frame, finding.state]), finding);
  });
  const own = row.added.filter((region) => region.kind !== "redraw").map((region) =>
    [region.frame ?? 0, region.last_frame ?? region.frame ?? clip.length - 1, isCover(region) ? "yours" : "kept"]);
  $("tracks").replaceChildren(...(own.length ? [lane("Regions", own)] : []), ...found);
}

function showFrame(frame) {
  clip.frame = $("scrubber").value = frame;
  $("frame").textContent = `Frame ${frame} / ${clip.length - 1}`;
  showBoxes();
}

function seek(wanted) {
  const frame = clamp(wanted, 0, clip.length - 1);
  for (const video of clip.players) {
    video.pause();
    video.currentTime = timeOf(viewer.row.output, frame);
  }
  showFrame(frame);
}

function togglePlaying() {
  const [video] = clip.players, playing = clip;
  if (!video.paused) return seek(clip.frame);
  const follow = () => {
    if (clip !== playing || (video.paused && !video.ended)) return;
    const frame = Math.min(Math.floor(video.currentTime * viewer.row.output.clip.rate), clip.length - 1);
    if (frame !== clip.frame) showFrame(frame);
    if (!video.ended) requestAnimationFrame(follow);
  };
  for (const player of clip.players) player.play().catch(() => {}); // A pause right after this rejects it.
  follow();
}

function openClip(row, players) {
  const opened = (clip = { players, frame: 0, length: row.frames ?? 1 });
  $("scrubber").max = clip.length - 1;
  players[0].onplay = players[0].onpause = updateButtons;
  players[0].onloadedmetadata = () => {
    if (clip !== opened) return;
    clip.length = row.frames ?? Math.round(players[0].duration * row.output.clip.rate);
    $("scrubber").max = clip.length - 1;
    showTimeline(row);
    showFrame(clip.frame);
  };
  showFrame(0);
}

$("scrubber").oninput = () => seek(Number($("scrubber").value));
