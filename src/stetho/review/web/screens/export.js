// The Export screen: the marks in any format, and the table of measurements.
import { byId, element } from "../../../report/web/dom.js";
import { outbox } from "../shared/outbox.js";
import { address, messageOf, request, session } from "../shared/server.js";

/** @param {string} id */
const chosen = (id) => byId(id, HTMLSelectElement).value;

/** @param {"marks" | "table"} what */
async function download(what) {
  const [button, status] = [byId(`export-${what}`, HTMLButtonElement), byId(`${what}-status`)];
  button.disabled = true;
  status.className = "muted";
  status.textContent = what === "table" ? "Measuring. A large cohort takes some minutes the first time." : "Writing…";
  try {
    if (outbox.edits.length) throw new Error("Some edits are not saved yet. Try again once they are.");
    const asked = { what, format: chosen(`${what}-format`), unit: chosen("table-unit") };
    const response = await request(address("export"), asked);
    const [name, note] = ["File", "Note"].map((key) => decodeURIComponent(response.headers.get(`Stetho-${key}`) ?? ""));
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    status.textContent = `Downloaded ${name}. ${note}`;
  } catch (error) {
    Object.assign(status, { className: "warning", textContent: messageOf(error) });
  } finally {
    button.disabled = false;
  }
}

byId("marks-folder").textContent = session.marks_folder;
byId("export-marks").onclick = () => download("marks");
byId("export-table").onclick = () => download("table");

/** @type {import("../shared/types.js").Screen} */
export const exportScreen = { enter() {}, keys: [] };
