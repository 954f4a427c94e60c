import { ModeldefError } from './base';

/** The reference that ties a row to its deleted parent. */
export interface ParentLink {
  /** The model that has `path`: the row's own, or the parent's for a step without `ref`. */
  model: string;
  path: string;
  message: string;
}

/**
 * A caller's restore was refused, since the row stands under a deleted row that cascades to it.
 *
 * @example
 * error.details; // [{ model: 'File', path: 'folder', message: 'Its "folder" is a deleted Folder.' }]
 */
export class DeletedParentError extends ModeldefError {
  readonly code = 'PARENT_DELETED';
  readonly type = 'reference';
  readonly httpStatus = 409;
  readonly field: string;
  readonly details: ParentLink[];

  constructor(modelName: string, link: ParentLink) {
    super(`Refusing to restore ${modelName}. ${link.message} Restore that first.`);
    this.field = link.path;
    this.details = [link];
  }

  override toJSON(): ParentLink[] {
    return this.details;
  }
}
