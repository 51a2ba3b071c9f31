import { create, createFileRegistry } from "@bufbuild/protobuf";
import {
  FileDescriptorProtoSchema,
  FieldDescriptorProto_Label as Label,
  FieldDescriptorProto_Type as Type,
} from "@bufbuild/protobuf/wkt";

const message = (name, ...fields) => ({
  name,
  field: fields.map((field, index) => ({ number: index + 1, label: Label.OPTIONAL, ...field })),
});
const method = (name, input, output) => ({ name, inputType: `.shop.${input}`, outputType: `.shop.${output}` });

const file = create(FileDescriptorProtoSchema, {
  name: "shop.proto",
  package: "shop",
  syntax: "proto3",
  messageType: [
    message("Nothing"),
    message(
      "Item",
      { name: "id", type: Type.STRING },
      { name: "product", type: Type.INT32 },
      { name: "at", type: Type.INT64 },
    ),
    message("Product", { name: "name", type: Type.STRING }),
    message("Cart", { name: "items", type: Type.MESSAGE, typeName: ".shop.Item", label: Label.REPEATED }),
  ],
  service: [
    {
      name: "Shop",
      method: [
        method("GetProduct", "Item", "Product"),
        method("AddToCart", "Item", "Item"),
        method("GetCart", "Nothing", "Cart"),
      ],
    },
  ],
});

export const Shop = createFileRegistry(file, () => undefined).getService("shop.Shop");
