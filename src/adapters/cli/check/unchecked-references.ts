// References through which a caller can store the id of a row that is not theirs to see.

import { referenceChecksOf } from '../../../integrity/references';
import type { AnyModel } from '../../../mongoose/types';
import type { Definition } from '../../../schema/definition';
import { findModel, selectablePathOf, specOf } from '../../../schema/fields';
import { actionGuardOf, Caller, isClosed } from '../../../schema/rules';
import { placeOfField, type ModelProblem } from './problem';

export function uncheckedReferences(model: AnyModel, definition?: Definition): ModelProblem[] {
  const spec = specOf(model.schema);
  const isGuarded = (name: string): boolean => {
    const target = findModel(model, name);
    return (
      !!target && actionGuardOf(target, 'read', new Caller({}))?.allows(new Caller({})) === false
    );
  };
  return referenceChecksOf(model).flatMap(({ link, check, isAsked }) => {
    const guarded = (link.targets ?? model.db.modelNames()).find(isGuarded);
    const isWritable = !isClosed(link.node, 'create', spec) || !isClosed(link.node, 'update', spec);
    if (check || isAsked || !guarded || !isWritable) return [];
    return {
      rule: 'unchecked-reference',
      severity: 'medium',
      message: `A caller can set "${link.path}" to a ${guarded} that they may not read.`,
      suggestion:
        'Add "refCheck": "readable", load with checkReferences, or accept this with "refCheck": false.',
      at: placeOfField(definition, selectablePathOf(link)),
    };
  });
}
