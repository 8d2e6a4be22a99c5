// Starts the app, and shows the screen that the address names.
import { byId } from "../../report/web/dom.js";
import { recordingScreen } from "./recording/screen.js";
import { checkScreen } from "./screens/check.js";
import { cohortScreen } from "./screens/cohort.js";
import { exportScreen } from "./screens/export.js";
import { recordScreen } from "./screens/record.js";
import { cohort } from "./shared/cohort.js";
import { useKeys } from "./shared/keys.js";
import { session } from "./shared/server.js";
import "./shared/status.js";

/** @import { Screen } from "./shared/types.js" */

/** @type {Map<string, Screen>} */
const screens = new Map([
  ["cohort", cohortScreen],
  ["recording", recordingScreen],
  ["check", checkScreen],
]);
if (session.recordings_folder) screens.set("record", recordScreen);
if (!session.blind) screens.set("export", exportScreen);

/** @type {Screen | undefined} */
let current;

function route() {
  const [asked, id = ""] = location.hash.slice(1).split("/");
  const name = screens.has(asked) ? asked : cohort.rows.size || !screens.has("record") ? "cohort" : "record";
  current?.leave?.();
  for (const other of screens.keys()) {
    byId(`screen-${other}`).hidden = other !== name;
    byId(`tab-${other}`).ariaCurrent = other === name ? "page" : null;
  }
  current = screens.get(name);
  cohort.want([]);
  useKeys(current?.keys ?? []);
  if (name !== "recording") scrollTo(0, 0);
  current?.enter(id);
}

for (const name of ["record", "export"]) byId(`tab-${name}`).hidden = !screens.has(name);
document.title = `${session.title} · stetho review`;
document.body.classList.toggle("from-scratch", !session.suggestions);
byId("title").textContent = session.title;
byId("version").textContent = session.version;
Object.assign(byId("rater"), { textContent: session.rater, hidden: !session.rater });
addEventListener("hashchange", route);
route();
