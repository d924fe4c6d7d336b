// The Map file tab: loading another map, and downloading this one.
import { send } from "./api.js";
import { $, action, download, toast } from "./dom.js";
import { discard, hasUnsavedEdits } from "./editor.js";
import { current, refreshMap } from "./map.js";

$("map-file").onchange = action(async ({ target }) => {
  const [file] = target.files;
  target.value = "";
  const loss = hasUnsavedEdits() || current.summary?.edited_from ? " The edits made to the present one will be lost." : "";
  if (!file || (current.summary && !confirm(`Replace the map for everyone with ${file.name}?${loss}`))) return;
  toast(`Compiling ${file.name}…`, { seconds: 3600 });
  await send("PUT", "console/map/file", { query: { name: file.name, replaces: current.summary?.version ?? "" }, body: file });
  await discard();
  await refreshMap();
  toast(`${file.name} is loaded.`);
});

$("download-map").onclick = action(async () => {
  const format = $("map-format").value;
  toast("Preparing the file…", { seconds: 3600 });
  download(`map.${format}`, await (await send("GET", "console/map/file", { query: { format } })).blob());
  toast(hasUnsavedEdits() ? "Downloaded, without the unsaved edits." : "Downloaded.");
});
