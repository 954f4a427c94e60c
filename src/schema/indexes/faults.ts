// Indexes that load, but that the server will not build, or under which it refuses writes.

import { isOperatorObject, type Filter } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import { isList, isRecord, textOf, toList, type Row } from '../../base/values';
import { storedNodeAt, type FieldNode, type ModelSpec, type ObjectNode } from '../fields';
import { arrayAround } from './declared';
import { indexesOf, takesCollation, type IndexDescription } from './description';

/** MongoDB allows 64, and `_id` has one. */
export const MAX_INDEXES = 63;

const MAX_KEYS = 32;
const MAX_EXPIRY_SECONDS = 2 ** 31 - 1;
const MAX_WEIGHT = 99_999;
const MAX_WHERE_DEPTH = 4;
const KEY_TYPES = ['text', 'hashed', '2dsphere', '2d'];

const words = (text: string): string[] => text.trim().split(/\s+/);

const LOCALES = words(`
  simple af am ar as az be bg bn bo bs bs_Cyrl ca chr cs cy da de de_AT dsb dz ee el en en_US
  en_US_POSIX eo es et fa fa_AF fi fil fo fr fr_CA ga gl gu ha haw he hi hr hsb hu hy id ig is it ja
  ka kk kl km kn ko kok ky lb lkt ln lo lt lv mk ml mn mr ms mt my nb ne nl nn om or pa pl ps pt ro
  ru se si sk sl smn sq sr sr_Latn sv sw ta te th to tr ug uk ur vi wae yi yo zh zh_Hant zu`);

const COLLATION_KEYS = words(`
  locale strength caseLevel caseFirst numericOrdering alternate maxVariable normalization backwards
  version`);

const TEXT_LANGUAGES = words(`
  none da danish nl dutch en english fi finnish fr french de german hu hungarian it italian nb
  norwegian pt portuguese ro romanian ru russian es spanish sv swedish tr turkish`);

const BSON_TYPES = words(`
  double string object array binData undefined objectId bool date null regex dbPointer javascript
  symbol javascriptWithScope int timestamp long decimal minKey maxKey number`);

type Fault = [cause: string, mend: string];
type FaultFinder = (index: IndexDescription, root: ObjectNode) => Fault | undefined;

export interface IndexFault {
  index: IndexDescription;
  code: 'unusable-index' | 'too-many-indexes';
  cause: string;
  mend: string;
}

export const isTextLanguage = (value: unknown): boolean =>
  TEXT_LANGUAGES.includes(textOf(value).toLowerCase());

const keyFault: FaultFinder = ({ keys, paths, name }) => {
  const types = Object.values(keys);
  const special = types.filter((type) => typeof type === 'string');
  const unknown = special.find((type) => !KEY_TYPES.includes(type));
  if (unknown)
    return [`"${unknown}" is no kind of index`, `Use 1, -1 or one of: ${KEY_TYPES.join(', ')}.`];
  if (new Set(special).size > 1)
    return [
      `it mixes ${[...new Set(special)].join(' and ')} keys`,
      'Give each kind its own index.',
    ];
  if (special.length > 1 && ['hashed', '2d'].includes(special[0] as string))
    return [`it has more than one ${special[0]} key`, 'Keep one, and give the others 1 or -1.'];
  if (types.indexOf('2d') > 0) return ['its 2d key is not the first', 'Put it first.'];
  if (
    types
      .slice(types.indexOf('text'), types.lastIndexOf('text') + 1)
      .some((type) => type !== 'text')
  )
    return ['another key stands between its text keys', 'Put the text keys side by side.'];
  if (paths.length - special.filter((type) => type === 'text').length > MAX_KEYS)
    return [`it has more than ${MAX_KEYS} keys`, 'Remove some.'];
  if (name === '*' || (name === '_id_' && paths.join() !== '_id'))
    return ['MongoDB reserves its name', 'Give it another "name".'];
};

const idFault: FaultFinder = ({ keys, paths, unique, sparse, where, options }) => {
  if (paths.join() !== '_id' || keys._id === 'hashed') return;
  if (keys._id !== 1 || unique || sparse || where || options.expireAfterSeconds !== undefined)
    return [
      'the index of "_id" cannot be changed',
      'Remove it: "_id" is unique, and is read in both directions.',
    ];
};

const fieldFault: FaultFinder = ({ keys, paths, kind }, root) => {
  const array = paths.find((path) => keys[path] !== 'text' && arrayAround(root, path));
  if (array && kind === 'hashed')
    return [
      `no row with the array "${array}" can be stored under a hashed index`,
      'Use 1 or -1 in place of "hashed".',
    ];
  if (array && kind === 'text')
    return [
      `no row with the array "${array}" can be stored beside text keys`,
      'Give the array its own index.',
    ];
  const scalar = paths.find(
    (path) =>
      keys[path] === '2dsphere' &&
      storedNodeAt(root, path)?.kind === 'scalar' &&
      !arrayAround(root, path),
  );
  if (scalar)
    return [`"${scalar}" holds no location`, 'Index a GeoJSON object, or a pair of numbers.'];
};

const expiryFault: FaultFinder = ({ options: { expireAfterSeconds: seconds } }) => {
  if (typeof seconds === 'number' && !(seconds >= 0 && seconds <= MAX_EXPIRY_SECONDS))
    return [
      `rows expire after 0 to ${MAX_EXPIRY_SECONDS} seconds, not ${seconds}`,
      'Give "expires" at most "68y", or remove it.',
    ];
};

const collationFault: FaultFinder = ({ keys, collation }) => {
  if (!collation) return;
  if (!takesCollation(keys)) return ['a text or 2d index has no collation', 'Remove "collation".'];
  const given: Row = { strength: 3, ...collation };
  const [locale = ''] = textOf(given.locale).split('@');
  if (!LOCALES.includes(locale)) {
    const spelt = locale.replaceAll('-', '_').toLowerCase();
    const near = LOCALES.findLast((known) => `${spelt}_`.startsWith(`${known.toLowerCase()}_`));
    return [
      `MongoDB has no locale "${locale}"`,
      near ? `Write "${near}".` : 'Use a language code, such as "en".',
    ];
  }
  const unknown = Object.keys(given).find((key) => !COLLATION_KEYS.includes(key));
  if (unknown)
    return [`a collation has no "${unknown}"`, didYouMean(unknown, COLLATION_KEYS) ?? 'Remove it.'];
  if (given.backwards && given.strength === 1)
    return ['"backwards" needs a strength above 1', 'Remove it, or raise "strength".'];
  if ((given.caseFirst ?? 'off') !== 'off' && !given.caseLevel && Number(given.strength) < 3)
    return ['"caseFirst" needs a strength above 2', 'Remove it, or set "caseLevel".'];
};

/** The fields that a text index reads as a language: in the row, and in each object on the way to its text. */
export function languagePathsOf({ keys, paths, options }: IndexDescription): string[] {
  const name = textOf(options.language_override ?? 'language');
  const parents = paths
    .filter((path) => keys[path] === 'text')
    .flatMap((path) => path.split('.').map((_segment, i, all) => all.slice(0, i).join('.')));
  return [...new Set(parents)].map((parent) => joinPath(parent, name));
}

function takesOtherLanguages(node: FieldNode | undefined): boolean {
  if (!node || node.kind === 'mixed') return false;
  const values = node.kind === 'scalar' && node.type === 'String' && node.constraints.enum;
  return !values || !values.every((value) => value === null || isTextLanguage(value));
}

const textFault: FaultFinder = (index, root) => {
  const { kind, options } = index;
  const { weights, default_language: language = 'none', language_override: override } = options;
  if (kind !== 'text')
    return weights ? ['only a text index has "weights"', 'Remove them.'] : undefined;
  if (Object.values((weights ?? {}) as Row).some((weight) => Number(weight) > MAX_WEIGHT))
    return [`a weight is at most ${MAX_WEIGHT}`, 'Lower the "weights".'];
  if (!isTextLanguage(language))
    return [
      `text indexes do not know the language "${textOf(language)}"`,
      'Set "default_language" to "none".',
    ];
  if (/^\$|\./.test(textOf(override ?? '')))
    return ['"language_override" is a path', 'Name a field, with no dot.'];
  const field = languagePathsOf(index).find((path) =>
    takesOtherLanguages(storedNodeAt(root, path)),
  );
  if (field)
    return [
      `it reads "${field}" as the language of its text, and refuses values such as "ja"`,
      override === undefined
        ? 'Give the index a "language_override" that no field has, such as "language_override": "textLanguage".'
        : 'Set "language_override" to a name that no field has, or give the field an "enum" of known languages.',
    ];
};

const wildcardFault: FaultFinder = ({ keys, paths, kind, sparse, options }) => {
  const { _id, ...projection } = (options.wildcardProjection ?? {}) as Row;
  if (options.wildcardProjection && (kind !== 'wildcard' || !paths.includes('$**')))
    return ['"wildcardProjection" needs the key "$**"', 'Remove it, or index "$**".'];
  if (new Set(Object.values(projection).map(Boolean)).size > 1)
    return [
      '"wildcardProjection" both takes and leaves out paths',
      'Give all of them 1, or all 0.',
    ];
  const isAllText = (path: string): boolean => path === '$**' && keys[path] === 'text';
  if (
    paths.some(
      (path) =>
        path.endsWith('$**') &&
        keys[path] !== 1 &&
        !isAllText(path) &&
        (paths.length === 1 || keys[path] !== -1),
    )
  )
    return ['its wildcard key is not 1', 'Give it 1.'];
  if (kind === 'wildcard' && sparse)
    return ['a wildcard index takes no "sparse"', 'Remove it: the index is sparse anyway.'];
};

/** As the server counts: several conditions side by side are a level, and so is each list. */
function depthOf(filter: Filter): number {
  const depths = Object.entries(filter).flatMap(([key, value]) => {
    if (key.startsWith('$') && isList(value))
      return 1 + Math.max(0, ...(value as Filter[]).map(depthOf));
    return isOperatorObject(value) ? Object.keys(value as Row).map(() => 1) : 1;
  });
  return Math.max(1, ...depths) + (depths.length > 1 ? 1 : 0);
}

function operandFault(filter: Filter): Fault | undefined {
  for (const [key, value] of Object.entries(filter)) {
    if (key.startsWith('$') && isList(value)) {
      if (value.length === 0) return [`its "${key}" is empty`, 'Remove it from "where".'];
      const fault = (value as Filter[]).map(operandFault).find(Boolean);
      if (fault) return fault;
    }
    const types = isRecord(value) ? toList(value.$type) : [];
    const unknown = types.find((type) => typeof type === 'string' && !BSON_TYPES.includes(type));
    if (typeof unknown === 'string')
      return [
        `MongoDB has no "$type" named "${unknown}"`,
        didYouMean(unknown, BSON_TYPES) ?? 'Use a name such as "string".',
      ];
  }
}

const whereFault: FaultFinder = ({ where = {} }) =>
  depthOf(where) > MAX_WHERE_DEPTH
    ? [
        `its "where" is more than ${MAX_WHERE_DEPTH} levels deep`,
        'Flatten its "$and" and "$or"; "$in" can stand for an "$or" on one field.',
      ]
    : operandFault(where);

const FINDERS = [
  keyFault,
  idFault,
  fieldFault,
  expiryFault,
  collationFault,
  textFault,
  wildcardFault,
  whereFault,
];

/** Of every index of a model, whether a field, `indexes` or code declares it. */
export function indexFaultsOf({ schema, root }: ModelSpec): IndexFault[] {
  const indexes = indexesOf(schema);
  const firstText = indexes.find(({ kind }) => kind === 'text');
  return indexes.flatMap((index, position): IndexFault[] => {
    const as = (code: IndexFault['code'], [cause, mend]: Fault): IndexFault[] => [
      { index, code, cause, mend },
    ];
    if (index.kind === 'text' && index !== firstText)
      return as('too-many-indexes', [
        'a collection has one text index',
        'Put all text fields in one index.',
      ]);
    if (position >= MAX_INDEXES)
      return as('too-many-indexes', ['a collection has at most 64', 'Remove some indexes.']);
    const faults: IndexFault[] = [];
    for (const find of FINDERS) {
      const fault = find(index, root);
      if (fault) faults.push(...as('unusable-index', fault));
    }
    return faults;
  });
}
