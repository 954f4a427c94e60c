import pick from 'lodash/pick';
import pickBy from 'lodash/pickBy';
import uniqBy from 'lodash/uniqBy';
import type { PopulateOptions } from 'mongoose';
import { QueryError } from '../base/errors';
import { narrow } from '../base/filters';
import { isWithin } from '../base/paths';
import { isRecord, textOf, toList, type Row } from '../base/values';
import {
  isDocument,
  modelOf,
  reinitialize,
  schemaOf,
  sessionOf,
  storedIdOf,
} from '../mongoose/documents';
import { loadedVirtualOf, populationsOf, slotsAt } from '../mongoose/population';
import { fieldsOfQuery, modelQuery, readRowInto, trustDeeply } from '../mongoose/queries';
import type { AnyDocument, AnyQuery, Session, SessionOptions } from '../mongoose/types';
import { loadPlan, reloadPlanOf } from '../read/include';
import { askingForDeselected, linksOf, specOf } from '../schema/fields';
import { boundCallerOf, readableRows, resolveReads, type Caller } from '../schema/rules';
import { forgetEdit } from './edits/feature';

/** The include paths that would load what the documents hold now. */
function loadedPaths(docs: AnyDocument[], parents: AnyDocument[] = []): string[] {
  const [first] = docs;
  if (!first) return [];
  const links = linksOf(specOf(schemaOf(first)).root);
  return links.flatMap((link) => {
    const slots = docs.flatMap((doc) => slotsAt(doc, link.path.split('.')));
    const values = slots.map(
      ({ holder, key, owner, localPath }) =>
        (owner && loadedVirtualOf(owner, localPath)) ?? holder[key],
    );
    const targets = values.flatMap(toList).filter(isDocument);
    const isLoaded =
      targets.length > 0 ||
      slots.some(({ owner, localPath }) => owner && populationsOf(owner)[localPath]);
    if (!isLoaded) return [];
    const fresh = link.target
      ? targets.filter((target) => !parents.includes(target) && !docs.includes(target))
      : [];
    return [
      link.path,
      ...loadedPaths([...new Set(fresh)], [...parents, ...docs]).map(
        (path) => `${link.path}.${path}`,
      ),
    ];
  });
}

const POPULATE_OPTIONS = ['select', 'match', 'populate', 'model', 'perDocumentLimit'];
const QUERY_OPTIONS = ['sort', 'skip', 'limit', 'withDeleted', 'lean', 'collation'];

/** What Mongoose's `populate` loaded in a way that an include would not repeat. */
function particularPopulations(doc: AnyDocument): PopulateOptions[] {
  return Object.entries(populationsOf(doc)).flatMap(([path, { options = {} }]) => {
    const given = (options.isVirtual ? options.options : options) as Row;
    const particulars = pickBy(
      { ...pick(given, POPULATE_OPTIONS), options: pick(given.options, QUERY_OPTIONS) },
      (value) => (isRecord(value) ? Object.keys(value).length > 0 : !!value),
    );
    const isInMap = typeof given.path === 'string' && given.path.includes('$*');
    if (isInMap) return [{ ...particulars, path: given.path as string }];
    return Object.keys(particulars).length > 0 ? [{ ...particulars, path }] : [];
  });
}

/** Makes the document start over from its row, and loads again what it had loaded. */
async function refresh(
  doc: AnyDocument,
  row: Row,
  query: AnyQuery,
  asked: PopulateOptions[],
  { session, caller }: { session: Session; caller: Caller | undefined },
): Promise<void> {
  const model = modelOf(doc);
  // Under `Model.as` all is loaded as an include, since `populate` knows no rules.
  const populations = caller ? [] : uniqBy([...asked, ...particularPopulations(doc)], 'path');
  const paths = [...loadedPaths([doc]), ...asked.map(({ path }) => path)].filter(
    (path) => !populations.some((other) => isWithin(path, other.path)),
  );
  reinitialize(doc, row, fieldsOfQuery(query));
  forgetEdit(doc);
  await loadPlan(model, [doc], reloadPlanOf(model, paths), { session, caller, isLean: false });
  for (const population of populations)
    await doc.populate({ ...population, options: { ...population.options, session } });
  // Mongoose marks a Map as modified when it populates one.
  if (populations.length > 0) for (const path of doc.modifiedPaths()) doc.unmarkModified(path);
}

export async function reload(
  this: AnyDocument,
  options: SessionOptions = {},
): Promise<AnyDocument> {
  const model = modelOf(this);
  const session = sessionOf(this, options);
  const caller = await resolveReads([model], boundCallerOf(this), { session });
  const askedFor = askingForDeselected(specOf(model.schema).root, (path) => this.isSelected(path));
  const query = modelQuery(
    model,
    'findOne',
    narrow({ _id: storedIdOf(this) }, trustDeeply(readableRows(model, caller))),
    askedFor,
    { session, guard: false },
  );
  // Between the application's hooks, so that those after it get a document, as from any `findOne`.
  readRowInto(query, async (row, populations) => {
    await refresh(this, row, query, populations, { session, caller });
    return this;
  });
  if (!this.isNew && (await query)) return this;
  throw new QueryError(
    `Document does not exist: ${model.modelName} ${textOf(storedIdOf(this))} is deleted or unsaved.`,
  );
}
