import type { Connection, Schema } from 'mongoose';
import { redirectWrites, type BufferedCollection } from '../mongoose/collections';
import { aroundOperations, queryInternals, WRITE_OPERATIONS } from '../mongoose/queries';
import { addStatics, callBaseStatic, onCompile } from '../mongoose/schemas';
import type { AnyModel } from '../mongoose/types';
import type { Row } from '../util/values';

/** Makes Mongoose send every write of the schema's models to `collectionOf(model)`. */
export function routeWrites(
  schema: Schema,
  collectionOf: (model: AnyModel) => BufferedCollection,
): void {
  const redirect = (model: AnyModel): AnyModel => {
    redirectWrites(model, collectionOf(model));
    return model;
  };
  onCompile(schema, redirect);
  // Mongoose builds its updates on the raw collection.
  aroundOperations(schema, WRITE_OPERATIONS, (query, next) => {
    const internals = queryInternals(query);
    if (internals.mongooseCollection === query.model.collection) {
      internals.mongooseCollection = (query.model as AnyModel & Row).$__collection;
    }
    return next();
  });
  addStatics(schema, {
    useConnection(connection: Connection) {
      return redirect(callBaseStatic(this, 'useConnection', connection));
    },
  });
}
