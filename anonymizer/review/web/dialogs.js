// The two moments that need the reviewer's full attention: publishing original pixels, and saving.
// Of a track, this many frames of the original are shown before it may be kept.
const SAMPLED_FRAMES = 4;

function samplesOf(places, length) {
  const everywhere = places.flatMap((place) => {
    const first = place.frame ?? 0, last = Math.max(first, Math.min(place.last_frame ?? place.frame ?? Infinity, length - 1));
    return Array.from({ length: last - first + 1 }, (_, index) => ({ box: place.box, frame: first + index }));
  });
  const count = Math.min(SAMPLED_FRAMES, everywhere.length), stride = (everywhere.length - 1) / Math.max(count - 1, 1);
  return Array.from({ length: count }, (_, index) => everywhere[Math.round(index * stride)]);
}

// The only way to an edit that uncovers anything. It can be confirmed only once the original is on the screen.
function askToKeep(row, edit, places) {
  const figure = (canvas, text) => element("figure", "", canvas, element("figcaption", "", text));
  const samples = samplesOf(places, clip?.length ?? 1), hasOriginal = Boolean(row.original && !row.original.note);
  const originals = hasOriginal ? samples.map((place) => crop(row.original, place)) : [];
  const captionOf = (index) => (row.output.clip ? `Original, frame ${samples[index].frame}` : "The original. The marked part would be published");
  $("keeping-title").textContent = hasOriginal ? "Publish this as it was photographed?" : "To uncover this, first look at the original";
  $("keeping-text").replaceChildren(...(hasOriginal
    ? [`If it shows a face or a name, anybody can recognise the person${samples.length > 1 && row.output.clip ? ", in every frame that it lasts" : ""}.`]
    : ["This page has no original of this file, so you cannot see what you would publish. Make the page again with ",
      element("code", "", "--originals"), ". Your corrections so far are remembered."]));
  $("evidence").replaceChildren(...(hasOriginal
    ? [figure(crop(row.output, samples[0]), "Now"), ...originals.map((canvas, index) => figure(canvas, captionOf(index)))] : []));
  Object.assign($("confirm"), { hidden: !hasOriginal, disabled: true, onclick: () => apply(row, edit) });
  Promise.all(originals.map((canvas) => canvas.painted)).then((worked) => {
    if (originals[0]?.isConnected) $("confirm").disabled = !worked.every(Boolean);
  });
  $("keeping").showModal();
}

// A browser saves a second regions.json as "regions (1).json", and the command would then read the old one.
// So each set of corrections has a name of its own.
function nameFor(text) {
  let hash = 0;
  for (let index = 0; index < text.length; index++) hash = (Math.imul(hash, 31) + text.charCodeAt(index)) >>> 0;
  return `regions-${hash.toString(36)}.json`;
}

const regionsText = () => JSON.stringify(regionsFile(), null, 1);

function save() {
  const text = regionsText(), name = nameFor(text), edited = editedRows();
  const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  Object.assign(element("a"), { href, download: name }).click();
  const exposed = sum(edited, (row) => addedNow(row).some((region) => region.kind === "keep") || removedNow(row).some(isCover));
  $("changes").replaceChildren(
    `Your corrections change ${counted(edited.length, "file")}. No picture has been changed yet.`,
    ...(exposed ? [" ", element("b", "", `In ${counted(exposed, "file")} you uncover something.`)] : []),
  );
  const folder = data.rerun.folder ? element("code", "", data.rerun.folder) : "the folder where you ran anonymizer";
  $("where").replaceChildren("Move ", element("code", "", name), " from your downloads into ", folder, ".");
  $("how").textContent = data.rerun.folder ? "Run this in that folder."
    : "Repeat your first command there, with all its options. With other options, every picture is done again.";
  if (data.rerun.command.includes(data.rerun.placeholder)) {
    $("how").append(` First put your own pattern in place of ${data.rerun.placeholder}.`);
  }
  // Each word is kept whole, since a line that breaks at a hyphen is hard to read.
  const words = `${data.rerun.command} --regions ${name}`.split(" ");
  $("command").replaceChildren(...words.flatMap((word) => [" ", element("span", "", word)]).slice(1));
  $("copy").textContent = "Copy";
  stored.saved = name;
  refresh();
  $("saved").showModal();
}

$("copy").onclick = async () => {
  getSelection().selectAllChildren($("command"));
  try {
    await navigator.clipboard.writeText($("command").textContent);
    $("copy").textContent = "✓ Copied";
  } catch {
    $("copy").textContent = "Press Ctrl+C";
  }
};
