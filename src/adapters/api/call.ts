// One request to one model, by one caller.

import { PermissionsError } from '../../base/errors';
import { textOf, toList, type Row } from '../../base/values';
import {
  ReadById,
  scopedModelFor,
  type DefinedDocument,
  type ScopedModel,
  type ShownRow,
} from '../../model';
import { dataOf, schemaOf, storedIdOf } from '../../mongoose/documents';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { specOf, type Action, type ModelSpec } from '../../schema/fields';
import { actionGuardOf, resolveActions, type Caller } from '../../schema/rules';
import { parseQuery } from '../http';
import { tagOfRow } from './etags';
import { answerWith, HttpError, type ApiRequest, type ApiResponse } from './exchange';

export class Call {
  readonly scoped: ScopedModel;
  readonly spec: ModelSpec;

  constructor(
    readonly model: AnyModel,
    readonly caller: Caller,
    readonly request: ApiRequest,
    /** The path of the model's routes, with the mount point. */
    readonly base: string,
    readonly params: { id?: string; action?: string },
    /** Reads the body, once. */
    readonly body: () => Promise<unknown>,
  ) {
    this.scoped = scopedModelFor(model, caller) as ScopedModel;
    this.spec = specOf(model.schema);
  }

  get query(): Row {
    return parseQuery(this.request.query, this.spec.limits);
  }

  /** A caller for whom the action is closed on every row hears so at once. */
  async may(action: Action): Promise<void> {
    const guard = actionGuardOf(this.model, action, this.caller);
    if (!guard) return;
    // With no memberships the answer is an empty page, but with no one to look them up for it is a refusal.
    const { model, caller } = this;
    const isOpen =
      guard.crosses && caller.isAuthenticated
        ? guard.admits(caller)
        : guard.allowsSome(guard.crosses ? await resolveActions(model, caller, [action]) : caller);
    if (!isOpen) throw PermissionsError.forAction(action);
  }

  /** The row that the path names. One that the caller cannot read is missing. */
  async load({ deleted = false, forWrite = true } = {}): Promise<DefinedDocument & AnyDocument> {
    await this.may('read');
    const id = this.params.id as string;
    const shortcut = deleted ? undefined : ReadById.of(this.model, this.caller, id, 'document');
    const query = (): ReturnType<ScopedModel['findByIdOrSlug']> =>
      deleted ? this.scoped.findByIdOrSlugDeleted(id) : this.scoped.findByIdOrSlug(id);
    const doc = await (shortcut?.document(forWrite ? FROM_PRIMARY : {}) ??
      (forWrite ? query().read('primary') : query()));
    if (!doc) throw this.missing();
    return doc as DefinedDocument & AnyDocument;
  }

  missing(): HttpError {
    return new HttpError(
      404,
      'not_found',
      `There is no such ${this.model.modelName.toLowerCase()}.`,
    );
  }
}

export const FROM_PRIMARY = { readPreference: 'primary' };

/** Every row in an answer has its id, as the OpenAPI document says. */
export const keepingIds = (include: unknown): string[] =>
  toList(include as string[]).filter((path) => !/^-(.*\.)?\^?_?id$/.test(path));

/** `output` is what the caller sees of the stored `row`. */
export function answerWithRow(
  model: AnyModel,
  { row, output }: ShownRow,
  status = 200,
): ApiResponse {
  const answer = answerWith({ data: output }, status);
  answer.headers.ETag = tagOfRow(model, row, answer.body);
  return answer;
}

export function shownRowOf(doc: AnyDocument): ShownRow {
  const output = doc.toJSON() as Row;
  // A `toJSON` transform may have dropped the id. An attribute of that name may be hidden by its rule.
  if (specOf(schemaOf(doc)).root.fields.has('id')) return { row: dataOf(doc), output };
  const { id = textOf(storedIdOf(doc)), ...fields } = output;
  return { row: dataOf(doc), output: { id, ...fields } };
}
