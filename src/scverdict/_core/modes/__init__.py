"""Whether cells form one hump or two, without assuming the shape of a hump."""
