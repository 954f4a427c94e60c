const assert = require('node:assert/strict');
const { lodash, mongoose, zod: z } = require('../support/project');

const STATUSES = ['draft', 'live'];

const definition = {
  attributes: {
    name: { type: 'String', required: true, maxLength: 120 },
    price: { type: 'Number', required: true, min: 0 },
    status: { type: 'String', enum: STATUSES },
    inStock: 'Boolean',
    size: { width: 'Number', height: 'Number', unit: 'String' },
    tags: ['String'],
    variants: [{ label: { type: 'String', required: true }, stock: { type: 'Number', min: 0 } }],
  },
};

const byHand = z.strictObject({
  name: z.string().trim().min(1).max(120),
  price: z.number().min(0),
  status: z.enum(STATUSES).optional(),
  inStock: z.boolean().optional(),
  size: z
    .strictObject({ width: z.number(), height: z.number(), unit: z.string().trim() })
    .partial()
    .optional(),
  tags: z.array(z.string().trim()).optional(),
  variants: z
    .array(z.strictObject({ label: z.string().trim().min(1), stock: z.number().min(0).optional() }))
    .optional(),
});

function byMongoose(connection) {
  const options = { _id: false, strict: 'throw' };
  const { variants, ...others } = definition.attributes;
  const paths = { ...others, variants: [new mongoose.Schema(variants[0], options)] };
  const Product = connection.model('Product', new mongoose.Schema(paths, options));
  return async (body) => {
    const doc = new Product(body);
    await doc.validate();
    return doc.toObject();
  };
}

function byValidation(Product) {
  const validation = Product.getCreateValidation();
  return (body) => validation.validate(body);
}

async function prepare(stage) {
  const body = {
    name: 'Teapot',
    price: 5400,
    status: 'live',
    inStock: true,
    size: { width: 18, height: 14, unit: 'cm' },
    tags: lodash.times(stage.sized(3), (i) => `tag${i}`),
    variants: lodash.times(stage.sized(3), (i) => ({ label: `Glaze ${i}`, stock: i })),
  };
  const { Product } = await stage.load({ Product: definition });
  const contender = (validate) => ({
    async before() {
      await assert.rejects(async () => validate({ ...body, variants: [{ stock: -1 }] }));
      return body;
    },
    run: validate,
  });
  return {
    contenders: {
      zod: () => contender((input) => byHand.parse(input)),
      modeldef: () => contender(byValidation(Product)),
      mongoose: () => contender(byMongoose(stage.plain)),
      bedrock: () => contender(byValidation(stage.bedrock.load(definition, 'Product'))),
    },
    outcome: (value) => value,
    expected: body,
  };
}

module.exports = {
  name: 'validation',
  title: 'a body of seven fields, with an object and two arrays of three',
  baseline: 'zod',
  ceiling: 3,
  aim: 1.5,
  batch: 500,
  prepare,
};
