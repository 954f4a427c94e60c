// New rows of plain values, checked and stored with no document.

import memoize from 'lodash/memoize';
import type { SchemaType } from 'mongoose';
import { oncePer } from '../../../base/memo';
import { isList, toList, type Row } from '../../../base/values';
import { checkedLinksOf, confirmInsert, type NewLink } from '../../../integrity/references';
import { castAsStored } from '../../../mongoose/casting';
import { writeTargetOf } from '../../../mongoose/collections';
import { hasOwnSetters, timestampFieldsOf } from '../../../mongoose/schemas';
import { documentOfRow, type ShortcutKind } from '../../../mongoose/shortcuts';
import type { AnyDocument, AnyModel } from '../../../mongoose/types';
import { isSystemField, partsOf, specOf, type ModelSpec } from '../../../schema/fields';
import {
  actionGuardOf,
  callerDefaultsOf,
  hasCallerDefault,
  resolveActions,
  rulePathsOf,
  type Caller,
} from '../../../schema/rules';
import { confirmingLinks, linksGivenTo, referencesAmong } from '../document-links';
import { bindDocument } from '../documents';
import { redactingErrors } from '../errors';
import { assertMayCreate } from '../new-rows';
import { checkLinks } from '../saves';
import { rowMakerOf, type Supplied } from './new-row';
import { writesByShortcut } from './plain-update';
import { isPlainLeaf, validityTestOf } from './valid-values';

/** Whether a row is whole, for its rules, before it has its timestamps, and needs defaults only at its top level. */
const hasSimpleRules = oncePer((spec: ModelSpec): boolean => {
  const topLevel = [...spec.root.fields.values()];
  return (
    !rulePathsOf(spec).some((path) => path !== '_id' && isSystemField(spec.schema, path)) &&
    partsOf(spec.root)
      .filter(hasCallerDefault)
      .every(
        (node) =>
          isPlainLeaf(node) &&
          topLevel.includes(node) &&
          !hasOwnSetters(node.schemaType as SchemaType),
      )
  );
});

/** Rows that have passed every check, as a `create` or an `insertMany` would store them. */
export class NewRows {
  private constructor(
    private readonly model: AnyModel,
    readonly call: Caller,
    readonly rows: Row[],
    /** Those that need confirming once they are written. */
    private readonly links: NewLink[],
  ) {}

  /** Undefined where the rows must go the whole way, which also says what is wrong with them. Only a bad link throws. */
  static async check(
    model: AnyModel,
    caller: Caller,
    inputs: unknown[],
    kind: Exclude<ShortcutKind, 'read'>,
  ): Promise<NewRows | undefined> {
    const spec = specOf(model.schema);
    const isValid = validityTestOf(spec);
    if (!isValid || !hasSimpleRules(spec) || !writesByShortcut(model, kind)) return undefined;
    const makeRow = rowMakerOf(spec);
    if (!makeRow) return undefined;
    const call = caller.forCall();
    if (actionGuardOf(model, 'create', call)?.crosses)
      await resolveActions(model, call, ['create']);

    const defaults = callerDefaultsOf(model.schema, call);
    const checked = checkedLinksOf(model, call);
    const rows: Row[] = [];
    const links: NewLink[] = [];
    try {
      for (const input of inputs) {
        const supplied: Supplied = new Set();
        const row = makeRow(input, supplied);
        for (const [path, value] of defaults) if (row[path] === undefined) row[path] = value;
        if (row._id === undefined || !isValid(row)) return undefined;
        const nodes = [...supplied];
        assertMayCreate(model, row, nodes, call);
        if (checked.length > 0)
          links.push(...linksGivenTo(row, referencesAmong(checked, nodes), call));
        rows.push(row);
      }
    } catch {
      return undefined;
    }
    const due = links.length > 0 ? await checkLinks(links, call, undefined) : [];
    return new NewRows(model, call, rows, due);
  }

  /** The write chain gets copies, since it adds what a document would not hold. */
  #stamped(): Row[] {
    const { schema } = this.model;
    const versionKey = schema.get('versionKey');
    const now = this.model.base.now();
    const timestamps = timestampFieldsOf(schema).map((path) => schema.path<SchemaType>(path));
    return this.rows.map((row) => {
      for (const type of timestamps) row[type.path] ??= castAsStored(type, new Date(now));
      if (typeof versionKey === 'string') row[versionKey] = 0;
      return { ...row };
    });
  }

  documentOf(row: Row): AnyDocument {
    return bindDocument(documentOfRow(this.model, row), this.call);
  }

  /** Stores the only row, and resolves to it. */
  async insertOne(): Promise<Row> {
    const { model, call, links } = this;
    const [row] = this.#stamped() as [Row];
    await redactingErrors(model, call, () => writeTargetOf(model).insertOne(row, {}));
    if (links.length > 0) await confirmInsert(model, links, [row._id], undefined);
    return this.rows[0] as Row;
  }

  async insertMany(ordered: boolean): Promise<AnyDocument[]> {
    const { model, call, links, rows } = this;
    const sent = this.#stamped();
    let stored: Row[] = sent;
    const insert = (): Promise<unknown> =>
      model.insertMany(sent, { lean: true, ordered }).catch((error: Error & Row) => {
        stored = toList(error.insertedDocs as Row[]);
        // Mongoose lists what it was given, and the caller expects documents.
        const own = new Map<unknown, Row | undefined>(sent.map((row, i) => [row, rows[i]]));
        const asDocument = memoize((item: unknown) =>
          own.has(item) ? this.documentOf(own.get(item) as Row) : item,
        );
        for (const key of ['insertedDocs', 'results'])
          if (isList(error[key])) error[key] = error[key].map((item) => asDocument(item));
        throw error;
      });
    await confirmingLinks(model, { links, storedIds: () => stored.map(({ _id }) => _id) }, () =>
      redactingErrors(model, call, insert),
    );
    return rows.map((row) => this.documentOf(row));
  }
}
