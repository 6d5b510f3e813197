// Boxes on a picture or a frame, and drawing new ones.
const SMALL = 480;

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

function holdsIn(region, frame) {
  return frame >= (region.frame ?? 0) && frame <= (region.last_frame ?? region.frame ?? Infinity);
}

// `found` are [x, y, width, height, action, score, reason], each with what a click on it does.
function showBoxes(holder, row, size, frame, found) {
  const box = (className, sides, onClick) => Object.assign(place(element("div", className), sides, size), { onClick });
  const renew = (region) => mayKeep("what this box held before") && row.added.push(region);
  for (const old of holder.querySelectorAll(".box:not(.drawing)")) old.remove();
  holder.append(
    ...found.map(([face, onClick]) => Object.assign(box(`box ${face[4]}`, face, onClick), {
      title: face.slice(4).filter(Boolean).join(", "),
    })),
    ...lapsedOf(row).filter((one) => holdsIn(one, frame)).map((one) => box("box lapsed", one.box, () => renew(one))),
    ...row.added.filter((one) => holdsIn(one, frame)).map((one) => box(`box added ${one.kind}`, one.box)),
  );
}

function mayKeep(what) {
  return confirm(`Keep ${what}? If it is a real face, it will be published as it is.`);
}

// A click on a box says that it is wrong: it takes back the regions that lie just there, or else keeps what it covers.
function toggleKeep(row, box) {
  const others = row.added.filter((region) => String(region.box) !== String(box));
  if (others.length < row.added.length) row.added = others;
  else if (mayKeep("what this box covers")) row.added.push({ box, kind: "keep" });
}

// `span` gives the frames of a new region, and `done` is called if anything may have changed.
function draw(down, row, holder, size, span, done) {
  const point = (event) => {
    const { left, top, width, height } = holder.getBoundingClientRect();
    const shares = [(event.clientX - left) / width, (event.clientY - top) / height];
    return shares.map((share, axis) => Math.round(Math.min(Math.max(share, 0), 1) * size[axis]));
  };
  const [x0, y0] = point(down), outline = element("div", "box added drawing");
  const box = (event) => {
    const [x, y] = point(event);
    return [Math.min(x, x0), Math.min(y, y0), Math.abs(x - x0), Math.abs(y - y0)];
  };
  holder.setPointerCapture(down.pointerId);
  holder.onpointermove = (event) => holder.append(place(outline, box(event), size));
  holder.onpointerup = (event) => {
    holder.onpointermove = holder.onpointerup = null;
    outline.remove();
    const kind = $("kind").value;
    if (Math.min(...box(event).slice(2)) < 3) down.target.onClick?.();
    else if (kind !== "keep" || mayKeep("all in this area")) row.added.push({ box: box(event), kind, ...span() });
    done();
  };
}

function still(row, picture, done) {
  if (picture.note) return element("small", "", picture.note);
  const holder = element("div", "frame");
  const image = Object.assign(element("img"), { loading: "lazy", decoding: "async", draggable: false });
  image.onerror = () => holder.replaceChildren(element("small", "", "The picture is not where the report says."));
  image.onload = () => {
    const size = picture.size ?? [image.naturalWidth, image.naturalHeight];
    const found = row.faces.map((face) => [face, () => toggleKeep(row, face.slice(0, 4))]);
    image.classList.toggle("small", Math.max(...size) < SMALL);
    showBoxes(holder, row, size, 0, found);
    if (done) holder.onpointerdown = (event) => draw(event, row, holder, size, () => ({}), done);
  };
  image.src = picture.url;
  holder.append(image);
  return holder;
}
