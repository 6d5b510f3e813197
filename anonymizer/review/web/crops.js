// Painting crops and thumbnails on canvases. A photo is loaded, painted and let go, so a wall of large ones takes little memory.
const LOADED_AT_ONCE = 3;
// A crop shows this many times its box, and at least this many pixels: a face is easier to tell in its surroundings.
const CONTEXT = 1.9, LEAST_CROP = 56;
const CANVAS_SIDE = 360;
const waiting = new Map(); // the canvases to paint, by their picture
let loading = 0;

function loaded(media, event, failing = media) {
  return new Promise((resolve, reject) => {
    media.addEventListener(event, () => resolve(media), { once: true });
    failing.addEventListener("error", reject, { once: true });
  });
}

function videoOf(picture) {
  const video = Object.assign(element("video"), { muted: true, playsInline: true, preload: "auto", poster: picture.url });
  video.append(...picture.clip.sources.map((src) => Object.assign(element("source"), { src })));
  return video;
}

const timeOf = (picture, frame) => (frame + 0.5) / picture.clip.rate;

async function open(picture) {
  if (picture.clip) {
    const video = videoOf(picture);
    return loaded(video, "loadeddata", video.lastChild);
  }
  const image = await loaded(Object.assign(new Image(), { src: picture.url }), "load");
  await image.decode().catch(() => {}); // This only moves the decoding off the main thread.
  return image;
}

function markCorners(pen, [x, y, width, height]) {
  const gap = 5, arm = clamp(Math.min(width, height) / 5, 8, 22);
  for (const [cornerX, towardsX] of [[x - gap, 1], [x + width + gap, -1]]) {
    for (const [cornerY, towardsY] of [[y - gap, 1], [y + height + gap, -1]]) {
      pen.moveTo(cornerX + towardsX * arm, cornerY);
      pen.lineTo(cornerX, cornerY);
      pen.lineTo(cornerX, cornerY + towardsY * arm);
    }
  }
  for (const [strokeStyle, lineWidth] of [["#0008", 6], ["#fff", 3]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}

// Boxes are in pixels of the file. `media` may be a smaller preview, and then `picture.size` is the file's size.
function paint(canvas, media, picture, box) {
  const [width, height] = picture.size ?? [media.naturalWidth, media.naturalHeight];
  const side = box ? Math.max(CONTEXT * Math.max(box[2], box[3]), LEAST_CROP) : Math.max(width, height);
  const scale = CANVAS_SIDE / side, pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = box ? [CANVAS_SIDE, CANVAS_SIDE] : [Math.ceil(width * scale), Math.ceil(height * scale)];
  const [left, top] = box ? [box[0] + (box[2] - side) / 2, box[1] + (box[3] - side) / 2] : [0, 0];
  pen.imageSmoothingQuality = "high";
  pen.drawImage(media, -left * scale, -top * scale, width * scale, height * scale);
  if (box) markCorners(pen, [box[0] - left, box[1] - top, box[2], box[3]].map((length) => length * scale));
}

async function paintAll(picture, jobs) {
  try {
    const media = await open(picture);
    for (const { canvas, box, frame, resolve } of jobs) {
      if (picture.clip) await loaded(Object.assign(media, { currentTime: timeOf(picture, frame ?? 0) }), "seeked");
      paint(canvas, media, picture, box);
      resolve(true);
    }
  } catch {
    for (const { resolve } of jobs) resolve(false);
  }
}

function paintWaiting() {
  for (const [picture, jobs] of waiting) {
    if (loading >= LOADED_AT_ONCE) return;
    waiting.delete(picture);
    const wanted = jobs.filter((job) => job.canvas.isConnected);
    if (!wanted.length) continue;
    loading++;
    paintAll(picture, wanted).then(() => {
      loading--;
      paintWaiting();
    });
  }
}

// A canvas with the surroundings of `box`, or with the whole picture. Its `painted` resolves to whether that worked.
function crop(picture, { box, frame } = {}) {
  const canvas = Object.assign(element("canvas"), { width: 1, height: 1 });
  canvas.painted = new Promise((resolve) => {
    waiting.set(picture, [...(waiting.get(picture) ?? []), { canvas, box, frame, resolve }]);
  });
  canvas.painted.then((worked) => {
    if (worked) canvas.classList.add("painted");
    else canvas.replaceWith(element("span", "blank", "The picture cannot be loaded."));
  });
  queueMicrotask(paintWaiting);
  return canvas;
}
