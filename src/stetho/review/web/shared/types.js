// The shapes that the server sends, and that the modules share.

/**
 * As in a file of marks.
 * @typedef {object} Mark
 * @property {string} id
 * @property {number} start_s
 * @property {number} end_s
 * @property {string} label
 * @property {"suggested" | "accepted" | "rejected"} status
 * @property {string} [author]
 * @property {string} [reviewer]
 * @property {number} [probability]
 * @property {string} [picked]
 * @property {string} [note]
 * @property {Record<string, string>} [answers]
 */

/** @typedef {Mark | string | string[] | null} Value */

/**
 * The key is `mark:ID`, or a field of the whole recording. The server refuses it if it no longer holds `before`.
 * @typedef {{key: string, before: Value, after: Value}} Change
 */

/**
 * A recording's saved marks, and the kind of sound of each label among them.
 * @typedef {{document: Record<string, Value>, revision: string, kinds: Record<string, string>}} Saved
 */

/**
 * A recording in the list. The optional fields arrive as it is read and measured.
 * @typedef {object} Row
 * @property {string} id
 * @property {string} name
 * @property {string} patient
 * @property {string} visit
 * @property {string} site
 * @property {string} labels
 * @property {"new" | "started" | "reviewed"} [state]
 * @property {string} [revision]
 * @property {string} [label]
 * @property {boolean} [has_note]
 * @property {string[]} [own_labels]
 * @property {boolean} [is_measured]
 * @property {string} [content]
 * @property {number | null} [duration_s]
 * @property {number | null} [usable_s]
 * @property {[text: string, raised: boolean][]} [findings]
 * @property {string} [problem]
 */

/** @typedef {{topic: string, headline: string, detail: string, raised?: boolean}} Card */

/**
 * @typedef {object} Findings
 * @property {string} revision Of the marks that were measured.
 * @property {string} content
 * @property {number | null} [bandwidth_hz]
 * @property {Card[]} cards
 * @property {string[]} cautions
 * @property {string[]} problems
 * @property {Record<string, number | null>} features
 * @property {Mark[]} suggestions
 */

/**
 * `keys` are named as `KeyboardEvent.key`, after any "Ctrl+" or "Shift+". Only a key that `repeats` can be held down.
 * @typedef {{keys: string[], does: string, run: (key: string) => void, repeats?: boolean, shown?: string}} Shortcut
 */

/** @typedef {{enter: (id: string) => void, leave?: () => void, keys: Shortcut[]}} Screen */

export {};
