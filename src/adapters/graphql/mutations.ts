// Per model: create, update, delete, restore, and each state action.
import {
  GraphQLNonNull,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLInputObjectType,
} from 'graphql';
import camelCase from 'lodash/camelCase';
import upperFirst from 'lodash/upperFirst';
import { PermissionsError } from '../../base/errors';
import type { Row } from '../../base/values';
import type { DefinedDocument } from '../../model';
import { fieldsBelow, machinesOf, softDeletes, trailOf, type Action } from '../../schema/fields';
import { isHidden, type Catalog, type ServedModel } from './catalog';
import { editArguments, type EditArguments } from './edit-arguments';
import { notFound } from './errors';
import type { ResolverCall, RootField } from './execution';
import { keyNamedBy } from './ids';
import type { Input } from './input';
import type { RowTypes } from './output-types';
import { ID_ARGUMENT } from './page-types';
import { writeInput } from './write-inputs';

interface Mutation {
  verb: string;
  description: string;
  args: GraphQLFieldConfigArgumentMap;
  /** Resolves to the document that it has written. */
  write(call: ResolverCall): Promise<DefinedDocument>;
}

const inputArgument = (input: Input | undefined): GraphQLFieldConfigArgumentMap =>
  input ? { input: { type: new GraphQLNonNull(input.type as GraphQLInputObjectType) } } : {};

async function load(
  served: ServedModel,
  call: ResolverCall,
  finder: 'findById' | 'findByIdDeleted' = 'findById',
): Promise<DefinedDocument> {
  const key = await keyNamedBy(served, call, finder === 'findById' ? 'findOne' : 'findOneDeleted');
  const document = await call.scoped[finder](key);
  if (!document) throw notFound(served.name);
  return document;
}

/** Ahead of the validation, which would report a refused action as bad input. */
async function permitted(
  { scoped }: ResolverCall,
  action: Action,
  document: DefinedDocument,
): Promise<DefinedDocument> {
  if (!(await scoped.resolve()).can(action, document)) throw PermissionsError.forAction(action);
  return document;
}

function create(served: ServedModel, input: Input | undefined): Mutation {
  return {
    verb: 'create',
    description: `Creates a row of ${served.name}.`,
    args: inputArgument(input),
    async write({ scoped, args }) {
      const fields = await scoped.getCreateValidation().validate(input?.read(args.input) ?? {});
      return scoped.create(fields as Row);
    },
  };
}

function update(served: ServedModel, input: Input, edit: EditArguments): Mutation {
  // Omitted fields are carried over when the object that holds them is replaced.
  const hidden = fieldsBelow(served.spec.root)
    .filter(isHidden)
    .map(({ path }) => path);
  return {
    verb: 'update',
    description: 'Changes the fields that the input names. Null unsets one.',
    args: {
      ...ID_ARGUMENT,
      input: { type: input.type },
      ...edit.args,
    },
    async write(call) {
      const document = await permitted(call, 'update', await load(served, call));
      const { options, body } = edit.read(input.read(call.args.input ?? {}) as Row, call.args);
      const validation = call.scoped.getUpdateValidation(options).omit(hidden);
      document.assign(await validation.validate(body, { document }));
      await document.save().catch(async (error: unknown) => {
        // A row that has gone since it was loaded is missing, not forbidden.
        if (error instanceof PermissionsError) await load(served, call);
        throw error;
      });
      return document;
    },
  };
}

function removal(served: ServedModel, verb: 'delete' | 'restore'): Mutation {
  return {
    verb,
    description: `${upperFirst(verb)}s a row of ${served.name}.`,
    args: ID_ARGUMENT,
    async write(call) {
      const document = await load(served, call, verb === 'delete' ? 'findById' : 'findByIdDeleted');
      await (await permitted(call, verb, document))[verb]();
      return document;
    },
  };
}

function mutationsOf(catalog: Catalog, served: ServedModel): Mutation[] {
  const changes = writeInput(catalog, served, 'Update');
  return [
    create(served, writeInput(catalog, served, 'Create')),
    ...(changes ? [update(served, changes, editArguments(catalog, served))] : []),
    removal(served, 'delete'),
    ...(softDeletes(served.model.schema) ? [removal(served, 'restore')] : []),
  ];
}

function transitionsOf(served: ServedModel): Mutation[] {
  return machinesOf(served.spec)
    .filter(({ path }) => !trailOf(served.spec.root, path).some(isHidden))
    .flatMap(({ actions }) => actions)
    .map(({ name, to, description }) => ({
      verb: camelCase(name),
      description: description ?? `Moves a row of ${served.name} to the state "${to}".`,
      args: ID_ARGUMENT,
      async write(call) {
        const document = await load(served, call);
        await document.transition(name);
        return document;
      },
    }));
}

export function mutationFields(catalog: Catalog, outputs: RowTypes): RootField[] {
  const fieldsOf = (list: (served: ServedModel) => Mutation[]): RootField[] =>
    catalog.entries.flatMap((served) =>
      list(served).map((mutation) => ({
        name: mutation.verb + upperFirst(served.name),
        served,
        description: mutation.description,
        type: outputs.of(served),
        args: mutation.args,
        async run(call) {
          const isPermanent = mutation.verb === 'delete' && !softDeletes(served.model.schema);
          if (isPermanent) {
            const found = call.scoped.findById(await keyNamedBy(served, call)).read('primary');
            const asItWas = await found.include(call.include).serialize(call.context);
            await mutation.write(call);
            return asItWas;
          }
          const { _id } = await mutation.write(call);
          // Read back as a query would read it, so that a row that is not the caller's to see is null.
          const row = call.scoped.findByIdWithDeleted(_id).read('primary');
          return row.include(call.include).serialize(call.context);
        },
      })),
    );
  // Actions come last: one that is called `restore` does not take the usual mutation's name.
  return [...fieldsOf((served) => mutationsOf(catalog, served)), ...fieldsOf(transitionsOf)];
}
