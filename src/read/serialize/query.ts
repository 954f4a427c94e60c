import { ImplementationError } from '../../base/errors';
import { isList, type Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import { fieldsOfQuery, transformsOf } from '../../mongoose/queries';
import type { AnyDocument, AnyQuery } from '../../mongoose/types';
import { needsDocuments, specOf } from '../../schema/fields';
import { callerOf, fieldRulePathsOf } from '../../schema/rules';
import { planOfQuery, readFor, selectionOf, type View } from '../include';
import { forJson, Serialization, type SerializeContext } from './run';

/** The view under which the query's rows can skip hydration; undefined where they cannot. */
function rawViewOf(query: AnyQuery): View | undefined {
  const { model } = query;
  const spec = specOf(model.schema);
  const [projection, options] = [fieldsOfQuery(query), query.mongooseOptions() as Row];
  if (
    needsDocuments(model) ||
    options.populate ||
    options.defaults === false ||
    transformsOf(query).length > 0
  )
    return undefined;

  const plan = planOfQuery(query);
  if (Object.keys(projection).length === 0) return plan;
  // Only a document knows which fields it was loaded without, and a rule must not take them as absent.
  const isSimple =
    !plan.only &&
    !plan.without &&
    plan.children.size === 0 &&
    fieldRulePathsOf(spec).every((path) => path === '_id');
  const selection = isSimple ? selectionOf(projection) : undefined;
  return selection && { ...plan, ...selection };
}

/** Replaces each row in the result of a find, a findOne or a search. */
export function mapRows(
  query: AnyQuery,
  result: unknown,
  write: (row: object) => unknown,
): unknown {
  if (result === null || result === undefined) return null;
  if (isList(result)) return (result as object[]).map((row) => write(row));
  if (query.op === 'find') return { ...result, data: mapRows(query, (result as Row).data, write) };
  return write(result);
}

export async function serialize(this: AnyQuery, given?: SerializeContext | null): Promise<unknown> {
  if (!this.op?.startsWith('find') || this.options.includeResultMetadata || this.options.explain) {
    throw new ImplementationError('serialize() ends a find or a search.');
  }
  const context = forJson(given ?? {});
  // These options of Mongoose's are about documents.
  const asRows = !context.depopulate && typeof context.transform !== 'function';
  const view = asRows ? rawViewOf(this) : undefined;
  const run = new Serialization(context, 'plain');
  readFor(this, { caller: callerOf(context), asRows }).lean(!!view);
  const writeDocument = (doc: AnyDocument): unknown =>
    typeof context.transform === 'function' && !run.isOverridden(doc)
      ? doc.toObject({ ...context, flattenObjectIds: true })
      : run.document(doc, undefined);
  return mapRows(this, await this.exec(), (row) =>
    isDocument(row) ? writeDocument(row) : run.row(row, this.model, view),
  );
}
