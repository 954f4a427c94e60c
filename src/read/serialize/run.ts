import mongoose from 'mongoose';
import { joinPath, withoutPositions } from '../../base/paths';
import { idOf, isDate, isList, isRecord, type Row } from '../../base/values';
import {
  isDocument,
  isSubdocument,
  modelOf,
  ownerOf,
  rawArray,
  schemaOf,
  storedIdOf,
  subdocumentPath,
} from '../../mongoose/documents';
import { isLibraryFunction } from '../../mongoose/library-functions';
import { behindAccessor, isNestedPathAccessor } from '../../mongoose/nested';
import { loadedRows } from '../../mongoose/population';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import {
  findModel,
  innermost,
  isDefined,
  nodeAt,
  specOf,
  type FieldNode,
} from '../../schema/fields';
import {
  actionGuardOf,
  boundCallerOf,
  callerOf,
  guardOf,
  type AccessContext,
  type Caller,
} from '../../schema/rules';
import { viewOf, type View } from '../include';
import { SCALAR_WRITERS } from './scalars';
import { writersOf } from './serializer';
import type { Output, Run } from './writer';

/** Who the output is for, and how it is written. */
export interface SerializeContext extends AccessContext {
  /** Escapes `<`, `>`, `&` and quotes in strings, except inside Mixed fields. */
  escapeHtml?: boolean;
}

type Transform = (doc: AnyDocument, result: Row, options: Row) => Row | undefined;

export class Serialization implements Run {
  readonly caller: Caller;
  readonly escapeHtml: boolean;
  readonly virtuals: boolean;
  readonly getters: boolean;
  /** The documents and objects being written, outermost first, to end cycles. */
  readonly #open: unknown[] = [];
  #model: AnyModel | undefined;
  /** The output of each included row, which many rows may share. */
  readonly #written = new Map<object, Row>();

  constructor(
    private readonly context: SerializeContext,
    readonly output: Output,
  ) {
    this.caller = callerOf(context);
    this.escapeHtml = !!context.escapeHtml;
    this.virtuals = context.virtuals !== false;
    this.getters = context.getters !== false;
  }

  /** Writes a top-level document, or a plain row of `model`. */
  row(row: object, model: AnyModel, view = viewOf(row)): Row {
    const spec = specOf(model.schema);
    const outer = this.#model;
    this.#model = model;
    this.#open.push(row);
    const frame = { run: this, row, view, isRaw: this.output === 'plain' && !isDocument(row) };
    const result = writersOf(spec)(spec.root)(
      row,
      frame,
      undefined,
      view?.only,
      view?.without,
    ) as Row;
    this.#open.pop();
    this.#model = outer;
    return isDocument(row) ? this.transformed(row, result) : result;
  }

  /** Writes a subdocument, or a nested object, under the rules of the document that holds it. */
  part(owner: AnyDocument, path: string, value: unknown): unknown {
    const spec = specOf(schemaOf(owner));
    const field = nodeAt(spec.root, withoutPositions(path));
    const node = field && innermost(field.kind === 'map' ? field.element : field);
    if (!node || guardOf(node.access.read, spec)?.allows(this.caller, owner) === false)
      return undefined;
    this.#model ??= modelOf(owner);
    const frame = { run: this, row: owner, view: viewOf(owner), isRaw: false };
    return writersOf(spec)(node)(value, frame, owner, undefined, undefined);
  }

  target(value: unknown, node: FieldNode, view: View | undefined): unknown {
    if (isDocument(value)) return this.document(value, view);
    if (!isRecord(value)) return value;
    const loadedFrom = loadedRows.get(value);
    if (loadedFrom) {
      let written = this.#written.get(value);
      if (!written) this.#written.set(value, (written = this.row(value, loadedFrom, view)));
      return written;
    }
    // A lean row from `populate` says nothing of its model. Where the field does not either, only its id is safe.
    const name =
      node.kind === 'virtual' ? node.relation?.ref : node.kind === 'reference' && node.ref;
    const model = name && this.#model && findModel(this.#model, name);
    if (!model || this.#open.includes(value)) return idOf(value);
    return this.isHiddenRow(value, model) ? undefined : this.row(value, model, view);
  }

  /** Application code can put any document into one of `Model.as`. */
  private isHiddenRow(row: object, model: AnyModel): boolean {
    const { caller } = this;
    return (
      caller.isScoped &&
      boundCallerOf(row) !== caller &&
      actionGuardOf(model, 'read')?.allows(caller, row) === false
    );
  }

  private get method(): 'toObject' | 'toJSON' {
    return this.output === 'toJSON' ? 'toJSON' : 'toObject';
  }

  loose(value: unknown, isUserData: boolean): unknown {
    if (typeof value === 'string') return isUserData ? value : SCALAR_WRITERS.String(value, this);
    if (typeof value === 'bigint') return value.toString();
    if (typeof value !== 'object' || value === null) return value;
    if (isDate(value)) return new Date(value.getTime());
    if (isDocument(value)) return this.document(value, undefined);
    if (loadedRows.has(value)) return this.row(value, loadedRows.get(value) as AnyModel);
    if (!isList(value) && !isRecord(value) && !(value instanceof Map)) return value;
    if (this.#open.includes(value)) return undefined;

    this.#open.push(value);
    const copy = isList(value)
      ? rawArray(value).map((item) => this.loose(item, isUserData))
      : Object.fromEntries(
          (value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value))
            .filter(
              ([key, item]) => item !== undefined && (isUserData || !String(key).startsWith('_')),
            )
            .map(([key, item]) => [key, this.loose(item, isUserData)]),
        );
    this.#open.pop();
    return copy;
  }

  /** Writes a document of any kind, by its own `toObject` if the application gave it one. */
  document(doc: AnyDocument, view: View | undefined): unknown {
    if (isNestedPathAccessor(doc)) return this.nested(doc);
    if (isSubdocument(doc)) return this.part(ownerOf(doc), subdocumentPath(doc), doc);
    if (this.#open.length > 0 && (this.context.depopulate || this.#open.includes(doc)))
      return this.output === 'plain' ? idOf(doc) : storedIdOf(doc);
    if (this.isHiddenRow(doc, modelOf(doc))) return undefined;

    const method = (doc as unknown as Record<'toObject' | 'toJSON', (context: Row) => unknown>)[
      this.method
    ];
    const isOverridden =
      !isLibraryFunction(method) &&
      method !== (mongoose.Document.prototype as unknown as Row)[this.method];
    return isOverridden ? method.call(doc, this.context) : this.row(doc, modelOf(doc), view);
  }

  private nested(accessor: AnyDocument): unknown {
    const { holder, path, values } = behindAccessor(accessor);
    const prefix = isSubdocument(holder) ? subdocumentPath(holder) : '';
    return this.part(ownerOf(holder), joinPath(prefix, path), values);
  }

  /** A schema's own `transform` often hides a field, so it runs after ours. */
  private transformed(doc: AnyDocument, result: Row): Row {
    const schema = schemaOf(doc);
    const transformOf = (method: 'toObject' | 'toJSON'): Transform | undefined =>
      (schema.get(method) as { transform?: Transform } | undefined)?.transform;
    // A plain model has no rules, so what it hides from its JSON stays hidden in any output.
    const transform =
      transformOf(this.method) ?? (isDefined(schema) ? undefined : transformOf('toJSON'));
    if (typeof transform !== 'function' || isLibraryFunction(transform)) return result;
    if (isDefined(schema)) return transform(doc, result, this.context) ?? result;
    // One that was written for plain Mongoose expects `_id`.
    const input = { ...result, _id: storedIdOf(doc) };
    const { _id, ...output } = transform(doc, input, this.context) ?? input;
    return output;
  }
}
