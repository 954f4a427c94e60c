// One request to one model, by one caller.

import { PermissionsError } from '../../base/errors';
import { toList, type Row } from '../../base/values';
import { scopedModelFor, type DefinedDocument, type ScopedModel } from '../../model';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { specOf, type Action, type ModelSpec } from '../../schema/fields';
import { actionGuardOf, resolveActions, type Caller } from '../../schema/rules';
import { parseQuery } from '../http';
import { tagOf } from './etags';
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
    const isOpen =
      guard.crosses && this.caller.isAuthenticated
        ? guard.admits(this.caller)
        : guard.filter(await resolveActions(this.model, this.caller, [action]));
    if (!isOpen) throw PermissionsError.forAction(action);
  }

  /** The row that the path names. One that the caller cannot read is missing. */
  async load({ deleted = false, forWrite = true } = {}): Promise<DefinedDocument & AnyDocument> {
    await this.may('read');
    const id = this.params.id as string;
    const query = deleted ? this.scoped.findByIdOrSlugDeleted(id) : this.scoped.findByIdOrSlug(id);
    const doc = await (forWrite ? query.read('primary') : query);
    if (doc) return doc as DefinedDocument & AnyDocument;
    throw new HttpError(
      404,
      'not_found',
      `There is no such ${this.model.modelName.toLowerCase()}.`,
    );
  }
}

/** Every row in an answer has its id, as the OpenAPI document says. */
export const keepingIds = (include: unknown): string[] =>
  toList(include as string[]).filter((path) => !/^-(.*\.)?\^?_?id$/.test(path));

export function answerWithRow(doc: AnyDocument, status = 200): ApiResponse {
  const { id, ...fields } = doc.toJSON() as Row;
  // A `toJSON` transform may have dropped the id.
  const answer = answerWith(
    { data: { id: id ?? (doc as DefinedDocument & AnyDocument).id, ...fields } },
    status,
  );
  answer.headers.ETag = tagOf(doc, answer.body);
  return answer;
}
