// Says exactly the indexes that a model has: none is lost, changed or added.
import isEmpty from 'lodash/isEmpty';
import pick from 'lodash/pick';
import pickBy from 'lodash/pickBy';
import uniqWith from 'lodash/uniqWith';
import { joinPath, parentOf } from '../../base/paths';
import type { Row } from '../../base/values';
import { defaultName, isSameIndex, type IndexDescription } from '../../schema/indexes';
import { toJsonValue } from './json';
import { heldBy, sketchAt, valueSketchesOf, type ModelSketch } from './sketch';

/** What MongoDB takes and a definition has no key for. */
const CODE_OPTIONS = ['hidden', 'bits', 'min', 'max', 'storageEngine', 'bucketSize'];

export const indexAsCode = ({ keys, options }: IndexDescription): string =>
  `schema.index(${JSON.stringify(keys)}${isEmpty(options) ? '' : `, ${JSON.stringify(options)}`})`;

function spellIndex({ name, keys, unique, sparse, where, options }: IndexDescription): Row {
  const weights = pickBy(options.weights as Row, (weight, path) => weight !== 1 || !(path in keys));
  const entry = {
    fields: keys,
    // The name of such a unique index would otherwise be our own.
    name: (unique && (where ?? options.collation)) || name !== defaultName(keys) ? name : undefined,
    ...(unique && { unique, nullsDistinct: false }),
    sparse: sparse || undefined,
    where,
    expires: options.expireAfterSeconds,
    weights: isEmpty(weights) ? undefined : weights,
    ...pick(options, 'collation', 'wildcardProjection'),
    ...(options.default_language !== 'english' && pick(options, 'default_language')),
    ...(options.language_override !== 'language' && pick(options, 'language_override')),
  };
  return pickBy(entry, (value) => value !== undefined);
}

/** Puts a plain index of one field on that field, if there is such a field. */
function moveToField({ fields }: ModelSketch, { fields: keys, ...options }: Row): boolean {
  const [[path, direction] = [''], another] = Object.entries(keys as Row);
  const field = sketchAt(fields, path);
  if (another || direction !== 1 || !isEmpty(options) || !field) return false;
  const held = heldBy(field);
  if (held.kind !== 'value' || (field.kind === 'array' && field.element !== held)) return false;
  held.options.index = true;
  return true;
}

/** The entries of `indexes`, each with the index that it stands for. */
export function spellIndexes(sketch: ModelSketch): Map<Row, IndexDescription> {
  const entries = new Map<Row, IndexDescription>();
  const names = new Set<string>();
  for (const index of uniqWith(sketch.indexes, (a, b) => a.name === b.name && isSameIndex(a, b))) {
    if (defaultName(index.keys) === '_id_1') continue;
    const entry = toJsonValue(spellIndex(index), true) as Row | undefined;
    const path = index.paths.join(', ');
    if (names.has(index.name))
      sketch.note(
        path,
        `A second index called "${index.name}" is left out: MongoDB builds only the first.`,
      );
    else if (!entry || CODE_OPTIONS.some((option) => index.options[option]))
      sketch.note(
        path,
        `An index with options that JSON cannot say. In extend: ${indexAsCode(index)}`,
      );
    else if (!moveToField(sketch, entry)) entries.set(entry, index);
    names.add(index.name);
  }
  return entries;
}

function optOut(
  { fields, indexes, note }: ModelSketch,
  path: string,
  field = sketchAt(fields, path),
): void {
  const isServed = indexes.some(
    ({ paths, kind, where, collation, options }) =>
      paths[0] === path && kind === 'ordered' && !where && !collation && !options.hidden,
  );
  const held = field && heldBy(field);
  if (!held || path === '_id' || isServed) return;
  if (held.kind !== 'object' || held.isSubdocument) held.options.index = false;
  else note(path, 'It gets an automatic index, which a nested object cannot turn off.');
}

/** Building an index on a large collection is a decision, so the automatic ones start off. */
export function optOutOfAutomaticIndexes(sketches: ModelSketch[]): void {
  for (const sketch of sketches) {
    optOut(sketch, 'slug');
    for (const [path, field] of valueSketchesOf(sketch.fields)) {
      const { ref, refPath, localField = '_id', foreignField } = field.options;
      if (field.type === 'Virtual') {
        const target = sketches.find(({ name }) => name === ref);
        if (target) optOut(target, foreignField as string);
        for (const local of new Set([
          localField as string,
          joinPath(parentOf(path), localField as string),
        ]))
          optOut(sketch, local);
      } else if (ref || refPath) optOut(sketch, path, field);
    }
  }
}
