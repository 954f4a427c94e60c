// @ts-check
// Loads the definitions, and adds the little that JSON cannot say.
const path = require('node:path');
const { isEqual, loadModelDir } = require('modeldef');

/** @import { Models, OrderDocument, ProductDocument, UserDocument } from './model-types' */

const DEFINITIONS = path.join(__dirname, '..', 'definitions-example');

function User(schema) {
  // The middleware asks the signed-in user for these.
  schema.method(
    'getScopes',
    /** @this {UserDocument} */ function () {
      return [...this.roles];
    },
  );
}

function Product(schema) {
  schema.pre(
    'validate',
    /** @this {ProductDocument} */ async function () {
      if (!this.isModified('shop owner')) return;
      const shop = await this.db.model('Shop').findById(this.shop).session(this.$session());
      if (!isEqual(shop?.owner, this.owner)) {
        this.invalidate('shop', "Must be a shop of the product's owner.");
      }
    },
  );
}

function Order(schema) {
  schema.pre(
    'validate',
    /** @this {OrderDocument} */ async function () {
      if (!this.isModified('items')) return;
      const products = await this.db
        .model('Product')
        .find({ _id: { $in: this.items.map((item) => item.product) } })
        .session(this.$session());

      let total = 0;
      this.items.forEach((item, index) => {
        const product = products.find((candidate) => isEqual(candidate, item.product));
        if (product) total += product.price * item.quantity;
        else this.invalidate(`items.${index}.product`, 'Must be a product that is on sale.');
      });
      this.total = total;
    },
  );
}

/** @returns {Models} */
function loadModels(connection) {
  return loadModelDir(DEFINITIONS, { connection, extend: { User, Product, Order } });
}

module.exports = { DEFINITIONS, loadModels };
