import { didYouMean } from '../../base/suggest';
import { fieldsBelow, type ModelSpec } from '../fields';
import type { Finding } from './source';

export function unknownPath(spec: ModelSpec, path: string, message: string): Finding {
  const known = fieldsBelow(spec.root).map((node) => node.path);
  const suggestion = didYouMean(path, known) ?? 'Name a field of the model.';
  return { code: 'unknown-path', message, suggestion };
}
