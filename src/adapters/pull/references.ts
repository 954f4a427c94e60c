// Finds references, by looking sampled ids up in every collection whose key has their type.
import chunk from 'lodash/chunk';
import maxBy from 'lodash/maxBy';
import type { mongo } from 'mongoose';
import { ANY_KEY } from '../../base/paths';
import { keyTypeOf, type ModelSketch } from '../sketch';
import type { Candidate } from './fields';
import { singularWordsOf } from './names';
import { idTextOf } from './value-stats';

export interface PulledCollection {
  collection: mongo.Collection;
  sketch: ModelSketch;
  candidates: Candidate[];
  /** Whether an index finds its rows by `_id`. */
  hasKeyIndex: boolean;
}

const IDS_PER_QUERY = 5000;
/** The share of its values that must be found, for a String that is not named after its target. */
const SURE_SHARE = 0.8;
const MIN_UNNAMED_IDS = 3;

/** Whether the field is called `user`, `ownerUserId`, `user_ids` or the like, for the model `User`. */
function isNamedAfter(path: string, own: ModelSketch, target: ModelSketch): boolean {
  const name = path
    .replaceAll(`.${ANY_KEY}`, '')
    .replace(/([._-](id|ref|key|code)s?|(Id|ID|Ref|Key|Code)s?|(?<=\w{3})ids?)$/, '');
  const [words, wanted] = [singularWordsOf(name), singularWordsOf(target.collection)];
  if (own === target && words.at(-1) === 'parent') return true;
  return words.at(-1) === wanted.at(-1) || words.join('').endsWith(wanted.join(''));
}

/** Small numbers are keys of every collection, so a Number is looked up only where its name points. */
const mayReferTo = (
  { type, path }: Candidate,
  own: ModelSketch,
  { sketch, hasKeyIndex }: PulledCollection,
): boolean =>
  hasKeyIndex &&
  keyTypeOf(sketch) === type &&
  (type !== 'Number' || isNamedAfter(path, own, sketch));

async function existingIds(
  { collection }: PulledCollection,
  wanted: Candidate[],
): Promise<Set<string | undefined>> {
  const found = new Set<string | undefined>();
  const ids = new Map(wanted.flatMap((candidate) => [...candidate.ids]));
  for (const batch of chunk([...ids.values()], IDS_PER_QUERY)) {
    const filter = { _id: { $in: batch as mongo.ObjectId[] } };
    for await (const { _id } of collection.find(filter, {
      projection: { _id: 1 },
      promoteValues: false,
    }))
      found.add(idTextOf(_id));
  }
  return found;
}

function settleCandidate(
  candidate: Candidate,
  own: ModelSketch,
  existing: Map<ModelSketch, Set<string | undefined>>,
): void {
  const { path, type, ids, options } = candidate;
  const isUnmistakable = type === 'ObjectId' || type === 'UUID';
  const matches = [...existing]
    .map(([target, found]) => ({
      target,
      hits: [...ids.keys()].filter((id) => found.has(id)),
      isNamed: isNamedAfter(path, own, target),
    }))
    .filter(({ hits, isNamed }) => {
      if (isUnmistakable) return hits.length > 0;
      if (isNamed) return hits.length >= ids.size / 2;
      return type === 'String' && hits.length >= Math.max(MIN_UNNAMED_IDS, ids.size * SURE_SHARE);
    });
  const best = maxBy(matches, ({ hits, isNamed }) => hits.length + (isNamed ? 0.5 : 0));
  if (!best) {
    if (type === 'ObjectId')
      own.note(path, 'Its ids are in no collection, so it has "ref": false.');
  } else if (
    isUnmistakable &&
    matches.some(({ hits }) => hits.some((id) => !best.hits.includes(id)))
  ) {
    const names = matches.map(({ target }) => target.name).join(' and ');
    own.note(
      path,
      `Its ids are those of ${names}. If another field names the model, say so with "refPath".`,
    );
  } else options.ref = best.target.name;
}

export async function findReferences(
  pulled: PulledCollection[],
  onProgress: (done: number) => void,
): Promise<void> {
  const existing = new Map<ModelSketch, Set<string | undefined>>();
  for (const target of pulled) {
    onProgress(existing.size);
    const wanted = pulled.flatMap(({ candidates, sketch }) =>
      candidates.filter((it) => mayReferTo(it, sketch, target)),
    );
    existing.set(target.sketch, await existingIds(target, wanted));
  }
  for (const { candidates, sketch } of pulled)
    for (const candidate of candidates) settleCandidate(candidate, sketch, existing);
}
