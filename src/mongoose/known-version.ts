// An override of a name that Mongoose has dropped is never called, and its guard would be off.
import once from 'lodash/once';
import mongoose, { type Schema } from 'mongoose';
import symbols from 'mongoose/lib/helpers/symbols';
import { ImplementationError } from '../base/errors';
import type { Row } from '../base/values';
import { PRIVATE_NAMES } from './private-names';
import { elementTypeOf } from './schemas';
import type { AnyDocument, AnyModel } from './types';

type Holder = keyof typeof PRIVATE_NAMES;

const withSymbols = (object: object): object =>
  Object.assign(
    Object.create(object) as object,
    Object.fromEntries(
      Object.getOwnPropertySymbols(object).map((it) => [String(it.description), it]),
    ),
  );

/** The words of a function. If it lacks `anchor`, some tool has wrapped it, and it proves nothing. */
function wordsOf(holder: Holder, owner: object, method: string, anchor: string): object {
  const words: string[] = String((owner as Row)[method]).match(/[\w$]+/g) ?? [];
  const known = words.includes(anchor) ? words : PRIVATE_NAMES[holder];
  return Object.fromEntries(known.map((word) => [word, true]));
}

/** What has each group of names, in a Mongoose instance of its own that never connects. */
function samples(): Record<Holder, () => unknown> {
  const base = once(() => new mongoose.Mongoose());
  const schema = once((): Schema => {
    const text = { type: String, required: true, default: '', index: true, cast: String };
    const link = { type: 'ObjectId', ref: 'Sample' };
    const paths = {
      text,
      link,
      list: [String],
      parts: [{ text }],
      inner: { text },
      map: { type: Map, of: String },
    };
    const made = new (base().Schema)(paths, {
      timestamps: true,
      autoCreate: false,
      autoIndex: false,
    });
    made.virtual('others', { ref: 'Sample', localField: '_id', foreignField: 'link' });
    return made as Schema;
  });
  const model = once(() => base().model('Sample', schema()) as unknown as AnyModel);
  const target = once(() => new (model())());
  const doc = once(() => {
    const made = model().hydrate({ list: [], parts: [{}] }, { text: 0 });
    made.set({ link: target(), others: [target()] }).invalidate('text', 'A sample.');
    return made;
  });

  return {
    'Document.prototype': () => mongoose.Document.prototype,
    'Model.prototype': () => mongoose.Model.prototype as object,
    Model: () => mongoose.Model,
    // Its own members only: mquery, which it extends, has methods of the same names.
    'Query.prototype': () => Object.assign({}, mongoose.Query.prototype),
    'SchemaType.prototype': () => mongoose.SchemaType.prototype,
    'helpers/symbols': () => symbols,
    'a schema': schema,
    'a compiled schema': () => model().schema,
    'a schema with discriminators': () =>
      new mongoose.Schema({}).discriminator('Kind', new mongoose.Schema({})),
    'a path': () => schema().path('text'),
    'the path of an array': () => schema().path('parts'),
    'the path of an element': () => elementTypeOf(schema().path('list')),
    'the path of a Map': () => schema().path('map'),
    'a model': model,
    "a model's prototype": () => withSymbols(model().prototype as object),
    "a model's hooks": () => model().hooks,
    'a built-in hook': () => withSymbols(model().hooks._pres.get('save')?.[0]?.fn ?? {}),
    "a discriminator's schema": () => model().discriminator('Kind', new (base().Schema)({})).schema,
    'a query': () =>
      Object.assign({}, model().Query.prototype, model().find().select('text').distinct('text')),
    'a document': doc,
    "a document's state": () =>
      Object.assign({}, doc().$__, { wasPopulated: target().$__.wasPopulated }),
    'a subdocument': () => doc().get('parts.0') as unknown,
    'a nested object': () => (doc() as AnyDocument & Row).inner,
    'an array': () => doc().get('list') as unknown,
    'the options of bulkSave': () =>
      wordsOf('the options of bulkSave', mongoose.Model, 'bulkSave', 'bulkWrite'),
    'the options of an automatic index build': () =>
      wordsOf('the options of an automatic index build', mongoose.Model, 'init', 'ensureIndexes'),
    'the options of $toObject': () =>
      wordsOf('the options of $toObject', mongoose.Document.prototype, '$toObject', 'depopulate'),
  };
}

function refuse(what: string, cause?: unknown): never {
  throw new ImplementationError(
    `Mongoose ${mongoose.version} has no ${what}, without which modeldef cannot keep its guards in force. ` +
      'Update modeldef, or go back to the version of Mongoose that you had.',
    { cause },
  );
}

let isChecked = false;

/** Runs before the first schema is built. */
export function assertKnownMongoose(): void {
  if (isChecked) return;
  for (const [holder, sampleOf] of Object.entries(samples())) {
    const names = PRIVATE_NAMES[holder as Holder];
    let sample: Row | undefined;
    try {
      sample = sampleOf() as Row | undefined;
    } catch (cause) {
      refuse(`"${names.join('" or "')}" on ${holder}`, cause);
    }
    const missing = names.find((name) => sample?.[name] === undefined);
    if (missing) refuse(`"${missing}" on ${holder}`);
  }
  isChecked = true;
}
