import pick from 'lodash/pick';
import type { PopulateOptions } from 'mongoose';
import { readableRows } from '../access/actions';
import { callers } from '../access/caller';
import { QueryError } from '../errors';
import { loadPlan } from '../include/loader';
import { asLink, reloadPlanOf, targetNameOf } from '../include/plan';
import { isDocument, modelOf, reinitialize, sessionOf } from '../mongoose/documents';
import { slotsAt } from '../mongoose/population';
import { modelQuery, queryInternals, trustDeeply } from '../mongoose/queries';
import type { AnyDocument, SessionOptions } from '../mongoose/types';
import { fieldsBelow, isDeselected } from '../spec/lookup';
import { specOf } from '../spec/model-spec';
import { narrow } from '../util/filters';
import { isWithin } from '../util/paths';
import { textOf, toList, type Row } from '../util/values';

/** The include paths that would load what the documents hold now. */
function loadedPaths(docs: AnyDocument[], parents: AnyDocument[] = []): string[] {
  const [first] = docs;
  if (!first) return [];
  const links = fieldsBelow(specOf(first.$__schema).root)
    .map(asLink)
    .filter((link) => !!link);
  return links.flatMap((link) => {
    const slots = docs.flatMap((doc) => slotsAt(doc, link.path.split('.')));
    const values = slots.map(
      ({ holder, key, owner, localPath }) => owner?.$$populatedVirtuals?.[localPath] ?? holder[key],
    );
    const targets = values.flatMap(toList).filter(isDocument);
    const isLoaded =
      targets.length > 0 || slots.some(({ owner, localPath }) => owner?.$__.populated?.[localPath]);
    if (!isLoaded) return [];
    const fresh = targetNameOf(link)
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

/** What Mongoose's `populate` loaded with a selection or a match, which must not widen. */
function narrowedPopulations(doc: AnyDocument): PopulateOptions[] {
  return Object.entries(doc.$__.populated ?? {}).flatMap(([path, { options = {} }]) => {
    const given = (options.isVirtual ? options.options : options) as Row;
    return (given.select ?? given.match)
      ? [{ path, ...pick(given, 'select', 'match', 'populate', 'options') } as PopulateOptions]
      : [];
  });
}

export async function reload(
  this: AnyDocument,
  options: SessionOptions = {},
): Promise<AnyDocument> {
  const model = modelOf(this);
  const session = sessionOf(this, options);
  const caller = callers.get(this);
  const askedFor = fieldsBelow(specOf(model.schema).root).filter(
    (node) => isDeselected(node) && this.isSelected(node.path),
  );
  const query = modelQuery(
    model,
    'findOne',
    narrow({ _id: this._doc._id }, trustDeeply(readableRows(model, caller))),
    askedFor.map(({ path }) => `+${path}`),
    { session, lean: true },
  );
  const row = this.isNew ? null : ((await query) as Row | null);
  if (!row)
    throw new QueryError(
      `Document does not exist: ${model.modelName} ${textOf(this._doc._id)} is deleted or unsaved.`,
    );

  const populations = narrowedPopulations(this);
  const paths = loadedPaths([this]).filter(
    (path) => !populations.some((other) => isWithin(path, other.path)),
  );
  reinitialize(this, row, queryInternals(query)._fields);
  await loadPlan(model, [this], reloadPlanOf(model, paths), { session, caller, isLean: false });
  for (const population of populations)
    await this.populate({ ...population, options: { ...population.options, session } });
  return this;
}
