// Compiled against the types of definitions-example/. A line after @ts-expect-error must not compile.
import mongoose, { type Types } from 'mongoose';
import { loadModelDir } from 'modeldef';
import type {
  Models,
  ProductCreateInput,
  ProductDocument,
  ProductJson,
  UserSerialized,
} from './shop-types';

declare module './shop-types' {
  interface UserMethods {
    getScopes(): string[];
  }
}

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `is<string>()(value)` compiles only if the value's type is exactly that. */
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const { Order, Product, Shop, User } = loadModelDir<Models>('definitions');
declare const id: string;

export async function documents(): Promise<void> {
  const product = await Product.findById(id).orFail();
  is<string>()(product.id);
  is<string>()(product.name);
  is<string | undefined>()(product.sku);
  is<string[]>()(product.tags);
  is<Types.ObjectId>()(product.shop);
  is<Date>()(product.createdAt);
  is<string>()((await (await product.assign({ price: 1 }).save()).delete()).clone().name);
  is<string[]>()(new User().getScopes());
  // @ts-expect-error no such field
  product.colour;

  const order = new Order();
  is<'placed' | 'shipped' | 'delivered' | 'cancelled'>()(order.status);
  is<number | undefined>()(order.items.id(id)?.quantity);
  // @ts-expect-error not in the enum
  order.status = 'lost';
  is<('ship' | 'deliver' | 'cancel')[]>()((await order.transition('ship')).actions());
  // @ts-expect-error no such action
  await order.transition('lose');
  is<boolean>()(await new User().verify('password', 'text'));
  // @ts-expect-error not a hash
  await new User().verify('email', 'text');
  is<Types.ObjectId | undefined>()((await Product.findOneDeleted({ name: 'a' }).lean())?.shop);
  is<number>()((await Product.restoreMany({ name: 'a' })).restoredCount);
  is<string | undefined>()((await Product.findOneAndUpdate({ name: 'a' }, { price: 1 }))?.name);
}

export async function includes(): Promise<void> {
  const { data, meta } = await Product.search({ price: { gte: 1 } }).include('shop');
  is<string | undefined>()(data[0]?.shop?.name);
  is<Types.ObjectId | undefined>()(data[0]?.shop?.owner);
  is<number>()(meta.total);

  const deep = await Product.findOne()
    .session(null)
    .include(['shop.^owner', 'reviews'])
    .include('reviewCount')
    .orFail();
  is<string | undefined>()(deep.shop?.owner?.firstName);
  is<number[]>()(deep.reviews.map(({ rating }) => rating));
  is<number>()(deep.reviewCount);

  const [order] = await Order.find({ include: 'items.product.categories' });
  is<string | undefined>()(order?.items[0]?.product?.categories[0]?.slug);
  const named: ProductDocument<'shop'> = await new Product().include('shop');
  is<string | undefined>()(named.toObject().shop?.name);
  is<string | undefined>()(
    (await Shop.search({ include: '-owner.email' })).data[0]?.owner?.firstName,
  );
  is<string | undefined>()((await Product.find().include('shop').lean())[0]?.shop?.name);

  await Product.find()
    .include(id)
    .include(['^name', '*At', 'shop.address.city', 'shop.products.shop.owner']);
  // @ts-expect-error no such path
  await Product.find().include('shp');
  // @ts-expect-error no such path behind the reference
  await Product.find().include(['shop', 'shop.products.shop.ownr']);
  // @ts-expect-error no such path
  await Product.search({ include: 'shp' });
  // @ts-expect-error not loaded
  (await Product.find())[0]?.shop.name;
}

export async function searches(): Promise<void> {
  await Product.search({
    keyword: 'tea',
    name: { startsWith: 'S' },
    tags: ['green'],
    createdAt: { gte: '2030-01-01' },
    'shop.address.city': 'Porto',
    or: [
      { shop: { owner: { firstName: 'Ann' } } },
      { shop: id },
      { reviews: { rating: { gte: 4 } } },
    ],
    sort: [{ field: 'shop.name' }, { field: 'price', order: 'desc' }],
  });
  is<boolean>()((await Product.search({ withTotal: false, cursor: '' })).meta.hasMore);
  await Product.search(await Product.getSearchValidation().validate({}));
  const summary = await Order.summarize({
    groupBy: 'status',
    facts: { revenue: { sum: 'total' } },
    sort: { field: 'revenue' },
  });
  is<number | undefined>()(summary.data[0]?.facts.revenue);

  // @ts-expect-error no such field
  await Product.search({ colour: 'red' });
  // @ts-expect-error no such field behind the reference
  await Product.search({ 'shop.colour': 'red' });
  // @ts-expect-error no such field inside "or"
  await Product.search({ or: [{ shop: { colour: 'red' } }] });
  // @ts-expect-error not a number
  await Product.search({ price: { gte: 'a' } });
  // @ts-expect-error not in the enum
  await Order.search({ status: 'lost' });
  // @ts-expect-error no such sort field
  await Product.search({ sort: { field: 'colour' } });
  await Product.updateMany({}, { name: 'Tea' }, { withDeleted: true, guard: false });
  // @ts-expect-error a hash cannot be sorted by
  await Product.search({ sort: { field: 'shop.owner.password' } });
  // @ts-expect-error a sort cannot cross a list
  await Product.search({ sort: { field: 'categories.name' } });
  // @ts-expect-error no such field
  await Order.summarize({ facts: { revenue: { sum: 'totl' } } });
  // @ts-expect-error no such field
  await Product.find({ colour: 'red' });
  // @ts-expect-error not in the enum
  await Order.find({ status: 'lost' });
  await Order.find({
    user: new User(),
    'items.0.quantity': { $gt: 1 },
    total: { $gte: 1 },
    $or: [{ status: 'placed' }],
  });
}

export async function writes(body: unknown): Promise<void> {
  const input: ProductCreateInput = { name: 'Mug', price: 1, shop: id, owner: new User() };
  const product = await Product.create(input);
  await Product.create([await Product.getCreateValidation().validate(body)], { session: null });
  product.assign(await Product.getUpdateValidation().validate(body));
  product.assign(
    await Product.getUpdateValidation({ merge: true, ifUnchanged: true }).validate(body),
  );
  await product.assign({ tags: { add: ['green'], remove: ['black'] } }).save({ ifUnchanged: true });
  // @ts-expect-error: a tag is text
  product.assign({ tags: { add: [1] } });
  new Order().assign({ 'items.0.quantity': 2, 'shipTo.city': 'Ghent', total: null });

  // @ts-expect-error a required field is missing
  await Product.create({ name: 'Mug' });
  // @ts-expect-error no such field
  await Product.create({ ...input, colour: 'red' });
  // @ts-expect-error no such field
  product.assign({ colour: 'red' });
  // @ts-expect-error a required field cannot be unset
  product.assign({ name: null });
  // @ts-expect-error not a number
  new Order().assign({ 'items.0.quantity': 'two' });
}

export async function serializing(json: ProductJson<'shop'>, user: UserSerialized): Promise<void> {
  is<string | undefined>()(json.shop?.createdAt);
  is<string>()(json.owner);
  is<string | undefined>()(user.email);
  // @ts-expect-error no one may read it
  user.billingId;
  // @ts-expect-error no one may read it
  (await User.find().serialize())[0]?.billingId;
  is<string | undefined>()(new User().billingId);
}

export async function asCaller(): Promise<void> {
  const mine = Product.as({ scope: 'admin' });
  is<string | undefined>()((await mine.search().include('shop').serialize()).data[0]?.shop?.name);
  is<boolean>()(mine.can('update', await mine.findById(id).orFail()));
  // @ts-expect-error no such field
  await mine.search({ colour: 'red' });
  // @ts-expect-error it cannot be enforced
  mine.aggregate([]);
}

export async function withMongoose(): Promise<void> {
  await mongoose.connection.transaction((session) =>
    Product.updateMany({ price: { $lt: 1 } }, { price: 1 }, { session }),
  );
}
