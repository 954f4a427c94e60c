// Which references of a model are checked, and how.
import once from 'lodash/once';
import type { Connection } from 'mongoose';
import { oncePer } from '../../base/memo';
import { isWithin } from '../../base/paths';
import { modelsOn } from '../../mongoose/connections';
import { oncePerModels } from '../../mongoose/pipeline/chains';
import type { AnyModel } from '../../mongoose/types';
import {
  copyRouteOf,
  findModel,
  referencesOf,
  settingsOf,
  specOf,
  storedLinksAt,
  type SchemaLookup,
  type StoredLink,
} from '../../schema/fields';
import { dependsOnCaller, readConditionsOf, type Caller } from '../../schema/rules';
import { namesOf, rulesOf } from '../on-delete';

export type RefCheck = 'readable' | 'exists' | false;

export interface CheckedLink {
  readonly model: AnyModel;
  readonly link: StoredLink;
  readonly check: RefCheck;
  /** Whether `refCheck` or `checkReferences` has set it, so that it holds in plain validations too. */
  readonly isAsked: boolean;
  readonly isAcyclic: boolean;
}

/** An option may stand on the reference, or on the Map or tuple that holds it. */
export const linkOptionOf = ({ node, field }: StoredLink, name: 'refCheck' | 'acyclic'): unknown =>
  node.options[name] ?? field.options[name];

/** The links that cached fields pass, each as `Model:path`. */
const linksOfCopies = oncePerModels((connection: Connection): Set<string> => {
  const passed = new Set<string>();
  for (const model of modelsOn(connection)) {
    const lookup: SchemaLookup = (name) => findModel(model, name)?.schema;
    for (const { path } of settingsOf(model.schema).cache) {
      const { legs } = copyRouteOf(model.schema, path, lookup);
      legs.forEach(({ link }, i) => {
        const holder = legs[i - 1]?.link?.target ?? model.modelName;
        if (link) passed.add(`${holder}:${link.node.path}`);
      });
    }
  }
  return passed;
});

/** Whether a link to another tenant's row would delete that row, or show its values. */
function isDangerous(model: AnyModel, link: StoredLink): boolean {
  const isDeletedThrough = rulesOf(model)
    .flatMap(({ steps }) => steps)
    .some(({ ref, paths }) => !ref && namesLink(model, paths, link));
  if (isDeletedThrough) return true;
  const target = link.target && findModel(model, link.target);
  return (
    !!target &&
    namesOf(model).some((name) => linksOfCopies(model.db).has(`${name}:${link.node.path}`)) &&
    readConditionsOf(specOf(target.schema)).some(dependsOnCaller)
  );
}

export const namesLink = (model: AnyModel, paths: readonly string[], link: StoredLink): boolean =>
  paths.some((path) =>
    storedLinksAt(specOf(model.schema).root, path).some((named) => named.path === link.path),
  );

/** The references that callers can set: all but the cached ones. */
export function referenceChecksOf(model: AnyModel, checksAll = false): CheckedLink[] {
  const { root, cache, checkReferences } = specOf(model.schema);
  return referencesOf(root)
    .filter(({ path }) => !cache.some(({ name }) => isWithin(path, name)))
    .map((link) => {
      const own = linkOptionOf(link, 'refCheck') as RefCheck | undefined;
      const asked = own ?? (checkReferences || checksAll ? 'readable' : undefined);
      const check = asked ?? (isDangerous(model, link) && 'readable');
      const isAcyclic = !!linkOptionOf(link, 'acyclic');
      return { model, link, check, isAsked: asked !== undefined, isAcyclic };
    });
}

const checkedLinksOn = oncePerModels(() =>
  oncePer((model: AnyModel) => {
    const checkedIf = (checksAll: boolean): (() => CheckedLink[]) =>
      once(() =>
        referenceChecksOf(model, checksAll).filter(({ check, isAcyclic }) => check || isAcyclic),
      );
    return { usual: checkedIf(false), all: checkedIf(true) };
  }),
);

export const checkedLinksOf = (model: AnyModel, caller?: Caller): readonly CheckedLink[] =>
  checkedLinksOn(model.db)(model)[caller?.safeguards.checkReferences ? 'all' : 'usual']();
