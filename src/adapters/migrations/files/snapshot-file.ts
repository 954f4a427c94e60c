// The snapshot has a line for each field and index, so that Git can merge two branches' changes.
import fs from 'node:fs';
import { MigrationError } from '../../../base/errors';
import { escapeControls } from '../../../base/terminal';
import { isList, isRecord, type Row } from '../../../base/values';
import { SNAPSHOT_FORMAT, type DefinitionsSnapshot } from '../planning/snapshot';
import { labelOfFile, readJsonFile } from './read-files';

const SNAPSHOT_MEND =
  'Restore it from version control. After a merge, take either side and run "modeldef migrate plan".';

const holdsOnly = (value: unknown, test: (entry: Row) => boolean): boolean =>
  isRecord(value) && Object.values(value).every((entry) => isRecord(entry) && test(entry));

const isModelSnapshot = ({
  collection,
  fields,
  indexes,
  derived = {},
  unique = {},
}: Row): boolean =>
  typeof collection === 'string' &&
  collection !== '' &&
  holdsOnly(fields, ({ type, enum: values = [] }) => typeof type === 'string' && isList(values)) &&
  holdsOnly(indexes, ({ keys }) => isRecord(keys)) &&
  holdsOnly(derived, ({ reads }) => isList(reads)) &&
  holdsOnly(unique, ({ among }) => isRecord(among));

export function checkSnapshot(content: unknown, label: string): DefinitionsSnapshot {
  const { format, models } = isRecord(content) ? content : ({} as Row);
  if (format === SNAPSHOT_FORMAT && holdsOnly(models, isModelSnapshot))
    return content as DefinitionsSnapshot;
  const message =
    typeof format === 'number' && format > SNAPSHOT_FORMAT
      ? 'A later release of modeldef wrote it. Upgrade.'
      : `It is no snapshot of definitions. ${SNAPSHOT_MEND}`;
  throw new MigrationError([{ migration: label, message }]);
}

export function readSnapshot(file: string): DefinitionsSnapshot | undefined {
  if (!fs.existsSync(file)) return undefined;
  return checkSnapshot(readJsonFile(file, SNAPSHOT_MEND), labelOfFile(file));
}

/** The file, `models`, a model, and its `fields`. */
const LEVELS_OF_LINES = 4;

function printJsonLevel(value: unknown, level: number): string {
  if (isList(value)) return `[${value.map((item) => printJsonLevel(item, Infinity)).join(', ')}]`;
  if (!isRecord(value)) return escapeControls(JSON.stringify(value));
  const entries = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${printJsonLevel(key, level)}: ${printJsonLevel(item, level + 1)}`);
  if (entries.length === 0) return '{}';
  if (level >= LEVELS_OF_LINES) return `{ ${entries.join(', ')} }`;
  const indent = '  '.repeat(level);
  return `{\n${entries.map((entry) => `${indent}  ${entry}`).join(',\n')}\n${indent}}`;
}

export const printSnapshot = (snapshot: DefinitionsSnapshot): string =>
  `${printJsonLevel(snapshot, 0)}\n`;
