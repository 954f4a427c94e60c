// Which models may be read and written with no Mongoose query or document in between.

import { chainAllowsShortcut } from '../../mongoose/pipeline/chains';
import { isLeftAlone, isWatched, type ShortcutKind } from '../../mongoose/shortcuts';
import type { AnyModel } from '../../mongoose/types';
import { oncePerModel } from './model-spec';
import { isDefined } from './settings';

const verdictsOf = oncePerModel((): Partial<Record<ShortcutKind, boolean>> => ({}));

/** Whether no code of the application's, and no feature, could tell a shortcut from the whole way. */
export function takesShortcut(model: AnyModel, kind: ShortcutKind): boolean {
  const isPlain = (verdictsOf(model)[kind] ??=
    isDefined(model.schema) && !model.baseModelName && isLeftAlone(model, kind));
  return (
    isPlain &&
    !model.discriminators &&
    !isWatched(model, kind) &&
    chainAllowsShortcut(model, kind === 'read' ? 'query' : 'document')
  );
}
