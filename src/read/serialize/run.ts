import mongoose, { type Schema } from 'mongoose';
import { oncePer } from '../../base/memo';
import { valuesAt } from '../../base/paths';
import { idOf, isDate, isList, isRecord, textOf, type Row } from '../../base/values';
import {
  isDocument,
  isSubdocument,
  modelOf,
  ownerOf,
  rawArray,
  schemaOf,
  storedIdOf,
} from '../../mongoose/documents';
import { isLibraryFunction } from '../../mongoose/library-functions';
import { behindAccessor, isNestedPathAccessor } from '../../mongoose/nested';
import { loadedRows } from '../../mongoose/population';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import {
  findModel,
  isDefined,
  isDeselected,
  nodeAt,
  specOf,
  type FieldNode,
  type ModelSpec,
} from '../../schema/fields';
import {
  actionGuardOf,
  boundCallerOf,
  callerOf,
  deselectedAmong,
  fieldRulePathsOf,
  guardOf,
  mayReadSources,
  showsDeselected,
  unfetchedPaths,
  type AccessContext,
  type Caller,
} from '../../schema/rules';
import { viewOf, type View } from '../include';
import { fieldsOfHolder, nodeOfSubdocument } from './locate';
import { SCALAR_WRITERS } from './scalars';
import { writersOf } from './serializer';
import { applyTransform, mayTransform, transformsFor, type TransformChoice } from './transforms';
import type { Output, SerializationRun } from './writer';

/** Who the output is for, and how it is written. */
export interface SerializeContext extends AccessContext {
  /** Escapes `<`, `>`, `&` and quotes in strings, except inside Mixed fields. */
  escapeHtml?: boolean;
}

/** In the context, so that it passes through a `toObject` of the application's. */
const FOR_JSON = Symbol('for JSON');

interface JsonContext {
  /** `overridden` is transformed by whoever called its own method. */
  [FOR_JSON]?: { overridden?: AnyDocument };
}

/** The context of `serialize`, whose output is JSON though it is made as by `toObject`. */
export function forJson(context: SerializeContext, overridden?: AnyDocument): SerializeContext {
  return Object.assign({}, context, { [FOR_JSON]: { overridden } });
}

const writingOf = oncePer((spec: ModelSpec) => ({
  write: writersOf(spec)(spec.root),
  /** What field rules read and a query leaves out. Its absence from a row must not satisfy them. */
  deselected: deselectedAmong(spec, fieldRulePathsOf(spec)),
}));

export class Serialization implements SerializationRun {
  readonly caller: Caller;
  readonly escapeHtml: boolean;
  readonly virtuals: boolean;
  readonly getters: boolean;
  /** The documents and objects being written, outermost first, to end cycles. */
  readonly #open: unknown[] = [];
  #model: AnyModel | undefined;
  readonly #json: JsonContext[typeof FOR_JSON];
  /** The output of each included row, which many rows may share. */
  #written: Map<unknown, Row> | undefined;

  constructor(
    private readonly context: SerializeContext,
    readonly output: Output,
  ) {
    this.caller = callerOf(context);
    this.#json = (context as JsonContext)[FOR_JSON];
    this.escapeHtml = !!context.escapeHtml;
    this.virtuals = context.virtuals !== false;
    this.getters = context.getters !== false;
  }

  /** Writes a top-level document, or a plain row of `model`. */
  row(row: object, model: AnyModel, view = viewOf(row)): Row {
    const { write, deselected } = writingOf(specOf(model.schema));
    if (deselected.length > 0 && !isDocument(row))
      unfetchedPaths.set(
        row,
        deselected.filter((path) => valuesAt(row, path).length === 0),
      );
    const outer = this.#model;
    this.#model = model;
    this.#open.push(row);
    const frame = { run: this, row, view, isRaw: this.output === 'plain' && !isDocument(row) };
    const result = write(row, frame, undefined, view?.only, view?.without) as Row;
    this.#open.pop();
    this.#model = outer;
    if (this.output === 'lean' || !mayTransform(model.schema, model)) return result;
    return this.transformed(row, result, model, model.schema, {
      toObject: this.output !== 'toJSON' && isDocument(row),
      toJSON: this.isJson && row !== this.#json?.overridden,
    }) as Row;
  }

  subdocument(schema: Schema, source: object, result: Row): unknown {
    const model = this.#model as AnyModel;
    if (!mayTransform(schema, model)) return result;
    return this.transformed(source, result, model, schema, {
      toObject: false,
      toJSON: this.isJson,
    });
  }

  private get isJson(): boolean {
    return this.output === 'toJSON' || !!this.#json;
  }

  /** Writes a subdocument, a nested object, an array or a Map, under the rules of the document that holds it. */
  part(holder: AnyDocument, node: FieldNode | undefined, value: unknown): unknown {
    const owner = ownerOf(holder);
    const spec = specOf(schemaOf(owner));
    if (!node || (isDeselected(node) && !showsDeselected(node, owner, this.caller)))
      return undefined;
    if (
      !mayReadSources(node.access.sources, this.caller) ||
      guardOf(node.access.read, spec)?.allows(this.caller, owner) === false
    )
      return undefined;
    this.#model ??= modelOf(owner);
    const frame = { run: this, row: owner, view: viewOf(owner), isRaw: false };
    return writersOf(spec)(node)(value, frame, holder, undefined, undefined);
  }

  target(value: unknown, node: FieldNode, view: View | undefined): unknown {
    let written = this.#written?.get(value);
    if (written) return written;
    if (isDocument(value)) return this.document(value, view);
    if (!isRecord(value)) return value;
    const loadedFrom = loadedRows.get(value);
    if (loadedFrom) {
      written = this.row(value, loadedFrom, view);
      (this.#written ??= new Map()).set(value, written);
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
      boundCallerOf(row) !== caller.lasting &&
      actionGuardOf(model, 'read', caller)?.allows(caller, row) === false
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
    if (!isList(value) && !isRecord(value) && !(value instanceof Map))
      return (value as Row)._bsontype === 'Long' ? textOf(value) : value;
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
    if (isSubdocument(doc)) return this.part(doc, nodeOfSubdocument(doc), doc);
    if (this.#open.length > 0 && (this.context.depopulate || this.#open.includes(doc)))
      return this.output === 'plain' ? idOf(doc) : storedIdOf(doc);
    if (this.isHiddenRow(doc, modelOf(doc))) return undefined;

    const model = modelOf(doc);
    if (!this.isOverridden(doc)) return this.row(doc, model, view);
    if (!this.#json) return doc[this.method](this.context as Row);
    const result: unknown = doc.toObject(forJson(this.context, doc) as Row);
    return isRecord(result)
      ? this.transformed(doc, result, model, model.schema, { toObject: false, toJSON: true })
      : result;
  }

  /** Whether the application gave the document a method of its own for this output. */
  isOverridden(doc: AnyDocument): boolean {
    const method: unknown = Reflect.get(doc, this.method);
    return (
      !isLibraryFunction(method) && method !== Reflect.get(mongoose.Document.prototype, this.method)
    );
  }

  private nested(accessor: AnyDocument): unknown {
    const { holder, path, values } = behindAccessor(accessor);
    const fields = fieldsOfHolder(holder);
    return this.part(holder, fields && nodeAt(fields, path), values);
  }

  private transformed(
    source: object,
    result: Row,
    model: AnyModel,
    schema: Schema,
    choice: TransformChoice,
  ): unknown {
    const { id } = result;
    let output: unknown = result;
    for (const transform of transformsFor(schema, model, choice)) {
      output = applyTransform(transform, source, output as Row, this.context);
      if (!isRecord(output)) break;
      if (!isDefined(model.schema)) delete output._id;
      // Clients, and GraphQL's types, count on it.
      if (this.#json && id !== undefined && output.id !== id) output = { ...output, id };
    }
    return output;
  }
}
