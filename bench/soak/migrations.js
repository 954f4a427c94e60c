// A chain of renames over old notes, slow enough to meet the failovers. Every worker tries to run it.
const { setTimeout: sleep } = require('node:timers/promises');
const { lodash, modeldef } = require('../support/project');
const { insertRows } = require('../support/stage');

const OLD_NOTES = 12_000;
const NAMES = ['body', 'content', 'words', 'message', 'remark', 'text'];

const pause = () => sleep(3000);

const migrations = NAMES.slice(1).map((to, i) => ({
  name: `${i}-${to}`,
  steps: [{ collection: 'notes', rename: NAMES[i], to }, pause],
}));

const writeOldNotes = ({ Note }) =>
  insertRows(Note.collection, OLD_NOTES, (i) => ({ body: `Old ${i}`, stars: i, team: 'archive' }));

const migrate = ({ connection }) => modeldef.migrate(connection, { migrations });

/** Every old note has its text under the last name, and under no other. */
function unmigratedNotes({ Note }) {
  const old = lodash.filter(Note, { team: 'archive' });
  const isMigrated = (row) =>
    row.text === `Old ${row.stars}` && NAMES.slice(0, -1).every((name) => !(name in row));
  const missing = OLD_NOTES - old.length;
  return [
    ...(missing === 0 ? [] : [`${missing} old notes are gone.`]),
    ...lodash.reject(old, isMigrated).map((row) => JSON.stringify(row)),
  ];
}

module.exports = { migrate, unmigratedNotes, writeOldNotes };
