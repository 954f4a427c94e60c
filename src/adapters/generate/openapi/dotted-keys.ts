// The dotted keys that an update or a search takes, as patterns.
import escapeRegExp from 'lodash/escapeRegExp';
import { stepAlong, type Shape } from '../../../validation';
import { POSITION, positionsUpTo, SEGMENT } from './patterns';

export interface DottedKey {
  pattern: string;
  /** The pattern without the positions that lie past the `maxLength` of their arrays. */
  inBounds: string;
  shape: Shape;
}

/** A step down: one segment that takes it, and the pattern of all that do. */
interface KeySegment {
  sample: string;
  pattern: string;
  inBounds?: string;
  /** Whether the pattern covers every depth below it too. */
  isLast?: boolean;
}

/** The fields behind a reference are looked up on use, and lead on to every other model. */
export const crossesLink = ({ form, outline }: Shape): boolean =>
  !!outline && form.kind === 'object';

const named = (sample: string): KeySegment => ({ sample, pattern: escapeRegExp(sample) });

function segmentsBelow(shape: Shape): KeySegment[] {
  const { form, origin } = shape;
  switch (form.kind) {
    case 'object':
      return crossesLink(shape) ? [] : [...form.fields.keys()].map(named);
    case 'list': {
      const max = origin?.purpose === 'update' ? form.max : undefined;
      return [
        { sample: '0', pattern: POSITION, inBounds: max ? positionsUpTo(max - 1) : undefined },
      ];
    }
    case 'tuple':
      return form.items.map((_item, index) => named(String(index)));
    case 'map':
      return [{ sample: 'key', pattern: SEGMENT }];
    case 'choice':
      return form.options.flatMap(segmentsBelow);
    case 'any':
      return [{ sample: 'key', pattern: `${SEGMENT}(?:\\.${SEGMENT})*`, isLast: true }];
    default:
      return [];
  }
}

function keysBelow(parent: DottedKey): DottedKey[] {
  return segmentsBelow(parent.shape).flatMap(({ sample, pattern, inBounds = pattern, isLast }) => {
    const shape = stepAlong(parent.shape, sample);
    if (!shape) return [];
    const key = {
      shape,
      pattern: `${parent.pattern}\\.${pattern}`,
      inBounds: `${parent.inBounds}\\.${inBounds}`,
    };
    return isLast ? [key] : [key, ...keysBelow(key)];
  });
}

/** The field's own key comes first. */
export function keysOfField(name: string, shape: Shape): DottedKey[] {
  const own = { shape, pattern: escapeRegExp(name), inBounds: escapeRegExp(name) };
  return shape.origin ? [own, ...keysBelow(own)] : [own];
}
