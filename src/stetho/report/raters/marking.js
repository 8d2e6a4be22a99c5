// The errors of a virtual examination. This follows stetho.raters.exam.mark.
import { study } from "./progress.js";

/** @import { Entry, Item, Listened } from "./progress.js" */

/** @typedef {{id: string, deep?: string, name: string, region: string, view: string, x: number, y: number}} Site */
/** @typedef {Item & {history: string, cycle_s: number, sites: Site[], marking?: string}} Patient */

/** @type {(patient: Patient) => {diagnosis: string, findings: Record<string, string>}} */
export const truthOf = (patient) => JSON.parse(atob(patient.marking ?? ""));

/**
 * What was wrong with the best of some listenings; "" if nothing was.
 * @param {Listened[]} times
 * @param {number} cycle_s
 */
export function faultOf(times, cycle_s) {
  const proper_s = Math.max(...times.map((time) => time.proper_s));
  if (proper_s >= cycle_s) return "";
  if (!times.some((time) => time.bare_s)) return "through clothing";
  return proper_s ? "for less than a whole breath" : "without asking for deep breaths";
}

/**
 * For each kind of error, a sentence for each time that it was made.
 * @param {Patient} patient
 * @param {Entry} entry
 */
export function mark(patient, { answers, listened = {}, findings = {} }) {
  const truth = truthOf(patient);
  const [normal] = study.findings;
  /** @type {Record<string, string[]>} */
  const errors = Object.fromEntries(study.errors.map(([kind]) => [kind, []]));
  const heard = patient.sites.filter((site) => site.id in listened);
  if (!heard.length) errors.not_examined.push("You did not listen to the chest.");
  for (const region of heard.length ? new Set(patient.sites.map((site) => site.region)) : []) {
    const times = heard.filter((site) => site.region === region).map((site) => listened[site.id]);
    const fault = faultOf(times, patient.cycle_s);
    if (!times.length) errors.too_few_sites.push(`You did not listen over the ${region}.`);
    else if (fault) errors.faulty_technique.push(`Over the ${region} you listened ${fault}.`);
  }
  for (const finding of heard.length ? new Set(Object.values(truth.findings)) : []) {
    if (finding !== normal && !heard.some((site) => truth.findings[site.id] === finding)) {
      errors.too_few_sites.push(`You listened at none of the sites with this finding: ${finding}.`);
    }
  }
  for (const site of heard.filter((site) => site.id in truth.findings)) {
    const [said, right] = [findings[site.id] ?? normal, truth.findings[site.id]];
    if (said === right) continue;
    if (said === normal) errors.missed_finding.push(`At the ${site.name}: ${right}.`);
    else errors.misidentified_sound.push(`At the ${site.name}: ${right}, not ${said}.`);
  }
  if (answers.diagnosis !== truth.diagnosis) {
    errors.wrong_diagnosis.push(`It is ${truth.diagnosis}, not ${answers.diagnosis}.`);
  }
  return errors;
}
